import("common.lib");
voices = 1;
group = voices;

voice(i, noise, burst) = burst : + ~ (de.fdelay3(256, 199.4) : fi.lowpass(1, 8000) : *(0.995));

process = bank(voices, group, voice);
