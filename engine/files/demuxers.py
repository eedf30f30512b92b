"""The formats that FFmpeg may open: those that hold their own sound.

Left out are playlists, manifests and scripts, which open other files or URLs or wait for them
(`hls`, `dash`, `concat`, `imf`, `sdp`, `mlv`, `sbg`), and all pictures, subtitles and devices.
"""

_USUAL = """
aac ac3 aiff amr ape asf au avi caf eac3 flac flv matroska mov mp3 mpeg mpegts ogg w64 wav wv
"""
_RARE_SOUND = """
aa aax ac4 acm act adx aea alaw amrnb amrwb apac aptx aptx_hd avr bit bonk codec2 daud dfpwm dsf dss
dts dtshd epaf g722 g723_1 g728 g729 gsm hcom iamf iff ilbc ircam lc3 loas mlp mmf mpc mpc8 mulaw
nistsphere nsp oma osq pvf qcp qoa rka rso s16be s16le s337m s8 sbc sds sdx shn sln sox spdif tak
truehd tta u16be u16le u8 voc vqf wavarc wsd wve xwma
"""
_RARE_VIDEO = """
dhav dv gxf hxvs ifv ivr kux live_flv lmlm4 lvf lxf msnwctcp mtv mv mxf mxg nsv nut nuv pmp pva r3d
rm smjpeg swf ty vividas vivo wtv
"""
_GAMES = """
3dostr 4xm ace adp ads afc aix alp apc apm argo_asf argo_brp argo_cvg ast avs bethsoftvid bfi bfstm
bink binka bmv boa brstm c93 cdxl dcstr derf dsicin dxa ea ea_cdata film_cpk flic fsb fwse gdv genh
hca hnm idcin ipmovie iss jv kvag laf mca mm moflex msf mtaf musx mvi paf pp_bnk psxstr redspark rl2
roq rpl rsd scd sdns sdr2 sga siff simbiosis_imx smk smush sol svag svs thp tiertexseq tmv usm vag
vmd vpk wady wc3movie wsaud wsvqa xa xmd xmv xvag yop
"""
USUAL = ",".join(_USUAL.split())
RARE = ",".join((_RARE_SOUND + _RARE_VIDEO + _GAMES).split())
"""FFmpeg's code for these is less well tried: a damaged `adx` file makes it divide by zero."""
