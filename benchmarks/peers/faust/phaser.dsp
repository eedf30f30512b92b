import("common.lib");
voices = 1;
group = voices;

voice(i, noise, burst) = noise + (noise : (+ : seq(k, 6, fi.tf1(a, 1, a))) ~ *(0.6))
with {
    lag = 12 + 10 * sin(2 * ma.PI * ramp(0.4));
    a = (1 - lag) / (1 + lag);
};

process = bank(voices, group, voice);
