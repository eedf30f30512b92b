// The effects of Faust's own libraries, each on noise, for speed/effects.py.
import("stdfaust.lib");

source = _, !;
zita_rev1 = source <: re.zita_rev1_stereo(0, 200, 6000, 2, 2, 48000) :> _;
// Its only saturation is at the input. It is the one four-pole in the library that has any.
diodeLadder = source : ve.diodeLadder(0.57, 10);
compressor_mono = source : co.compressor_mono(4, -20, 0.0015, 0.03);
peak_compression = source <: _ * co.peak_compression_gain_mono(0.75, -20, 0.0015, 0.03, 0, 0);
