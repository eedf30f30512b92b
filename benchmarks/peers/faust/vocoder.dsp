import("common.lib");
voices = 1;
group = voices;

band(k) = fi.svf.bp(spread(16, 150, 6000, k), 8) : /(8);

voice(i, noise, burst) =
    sum(k, 16, (noise : band(k) : an.amp_follower_ar(0.005, 0.05)) * (os.sawtooth(110) : band(k)));

process = bank(voices, group, voice);
