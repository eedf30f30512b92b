import("common.lib");
voices = 1;
group = voices;

line(length) = @(length) : fi.lowpass(1, 4000) : *(0.6);

voice(i, noise, burst) = (+(burst), _) ~ (ro.cross(2) : line(11999), line(17999)) :> _;

process = bank(voices, group, voice);
