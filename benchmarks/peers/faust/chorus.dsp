import("common.lib");
voices = 1;
group = voices;

copy(speed) = de.fdelay3(2048, rate * (0.02 + 0.004 * sin(2 * ma.PI * ramp(speed))));

voice(i, noise, burst) = os.sawtooth(220) <: _, copy(0.3), copy(0.47), copy(0.71) :> _;

process = bank(voices, group, voice);
