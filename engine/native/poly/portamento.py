"""MIDI's portamento control, CC 84: the part's next note slides from the key that it names."""

import math

from plectra.native.events import Event
from plectra.native.poly.parts import controls_of
from plectra.native.poly.pool import HELD, LOWEST_KEY, Pool
from plectra.native.poly.slides import begin_slide
from plectra.native.poly.voices import tuned
from plectra.native.target import WIDTH

USUAL_SECONDS = 0.1
"""The length of the slide, if neither the part nor the voice gives one."""
SEMITONE = math.log(2) / 12


def slide_frames(pool: Pool, part: int) -> int:
    controls = controls_of(pool, part)
    seconds = controls.glide if controls.glide > 0.0 else controls.portamento
    if seconds < 0.0:
        seconds = pool.glide if pool.glide > 0.0 else USUAL_SECONDS
    return int(seconds * pool.rate + 0.5)


def voice_on(pool: Pool, event: Event, key: int) -> int:
    """Return the index of a voice of the event's part that already holds a key, or -1."""
    found, now = -1, pool.timeline.clock + event.frame
    for v in range(pool.top * WIDTH):
        voice = pool.voices[v]
        if voice.state == HELD and voice.part == event.part and voice.pitch == key:
            found = v if voice.started < now else found
    return found


def slide_from_key(pool: Pool, v: int, event: Event, key: int) -> None:
    freq = tuned(pool, event) * math.exp(SEMITONE * (key - event.value))
    if pool.tuning and pool.tuning[key - LOWEST_KEY] > 0.0:
        freq = pool.tuning[key - LOWEST_KEY]
    now = pool.timeline.clock + event.frame
    begin_slide(pool, v, now, slide_frames(pool, event.part), 1.0 * key, freq)
