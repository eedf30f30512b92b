import("common.lib");
voices = 1;
group = voices;

voice(i, noise, burst) = os.square(freq) : fi.svf.lp(200 + 2500 * level, 6) : *(2 * level) : ma.tanh
with {
    pitch = waveform{36, 36, 48, 39, 36, 43, 46, 41}, int(ba.time / 6000) % 8 : rdtable;
    freq = ba.midikey2hz(pitch) : si.smooth(pow(0.001, 1 / (0.05 * rate)));
    level = en.adsre(0.003, 0.2, 0.4, 0.05, ba.time % 6000 < 3600);
};

process = bank(voices, group, voice);
