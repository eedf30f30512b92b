import("common.lib");
voices = 4;
group = voices;

bars = 0.5, 1.5, 1, 2, 3, 4, 5, 6, 8;

voice(i, noise, burst) = sum(k, 9, bar(ba.take(k + 1, bars))) * en.adsr(0.01, 0.3, 0.7, 0.3, 1)
    * (1 + 0.2 * sin(2 * ma.PI * ramp(6)))
with {
    bar(ratio) = sin(2 * ma.PI * ramp(ratio * spread(voices, 130, 520, i))) / (1 + ratio);
};

process = bank(voices, group, voice);
