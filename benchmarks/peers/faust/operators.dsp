import("common.lib");
voices = 6;
group = voices;

voice(i, noise, burst) = 0 : op(7, 1, 0.3) : op(3, 1.5, 0.8) : op(2, 2, 1.5) : op(1, 0.2, 3)
with {
    freq = spread(voices, 110, 440, i);
    op(ratio, index, seconds, y) = index * struck(2, seconds) * sin(2 * ma.PI * ramp(ratio * freq) + y);
};

process = bank(voices, group, voice);
