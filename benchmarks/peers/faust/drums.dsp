import("common.lib");
voices = 1;
group = voices;

voice(i, noise, burst) = ma.tanh(kick + snare + 0.3 * hat)
with {
    kick = struck(2, 0.4) * sin(2 * ma.PI * ramp(50 + 120 * struck(2, 0.08)));
    snare = struck(1, 0.25) * (fi.svf.bp(2000, 1, noise) + 0.5 * sin(2 * ma.PI * ramp(185)));
    hat = struck(8, 0.06) * fi.svf.hp(7000, 0.7071, noise);
};

process = bank(voices, group, voice);
