import("common.lib");
voices = 1;
group = voices;

lengths = 1116, 1188, 1277, 1356, 1422, 1491, 1557, 1617;
diffusers = 556, 441, 341, 225;

comb(length) = + ~ (@(length - 1) : *(0.8 * 0.84) : + ~ *(0.2));
side(extra) = _ <: par(k, 8, comb(ba.take(k + 1, lengths) + extra))
    :> seq(k, 4, fi.allpass_comb(1024, ba.take(k + 1, diffusers) + extra, 0.5));

voice(i, noise, burst) = 0.015 * noise <: side(0) + side(23);

process = bank(voices, group, voice);
