"""The sustain pedal: notes whose offs have come, and that sound on until it is lifted."""

from plectra.native.events import PEDALLED, Event
from plectra.native.poly.mono import follow_keys, go_back, is_mono, lift, place_of, put_keys_first
from plectra.native.poly.parts import catches, controls_of
from plectra.native.poly.pool import HELD, Pool
from plectra.native.poly.voices import catch_up, holder, raise_key, release
from plectra.native.target import WIDTH


def sustain(pool: Pool, event: Event) -> bool:
    """Have the pedal hold the note of a NOTE_OFF, and return whether it does."""
    if not catches(pool, event):
        return False
    v, place = holder(pool, event.key), place_of(pool, event.key)
    if v >= 0 and place < 0 and is_struck_again(pool, v, event.frame):
        return False
    if v >= 0:
        raise_key(pool, v, event.frame, PEDALLED)
    if place >= 0:
        pool.down[place].is_up, pool.down[place].is_ending = PEDALLED, 0
        put_keys_first(pool)
        follow_keys(pool, event)
    return True


def is_struck_again(pool: Pool, v: int, frame: int) -> bool:
    """Whether a voice's key has just been struck again, as a frame's ons come before its offs."""
    old, found = pool.voices[v], False
    for other in range(pool.top * WIDTH):
        new = pool.voices[other]
        if new.state == HELD and new.part == old.part and new.pitch == old.pitch:
            found |= new.serial > old.serial and new.started >= pool.timeline.clock + frame - 1
    return found


def end_earlier(pool: Pool, event: Event) -> None:
    """Release the notes of a NOTE_ON's key that only the pedal holds."""
    for v in range(pool.top * WIDTH if controls_of(pool, event.part).is_pedalled else 0):
        voice = pool.voices[v]
        if is_pedalled(pool, v) and voice.part == event.part and voice.pitch == event.value:
            catch_up(pool, v // WIDTH, event.frame)
            release(pool, v)


def is_pedalled(pool: Pool, v: int) -> bool:
    return pool.voices[v].state == HELD and pool.voices[v].is_up == PEDALLED


def let_go(pool: Pool, frame: int) -> None:
    """End the notes whose pedal has been lifted."""
    for i in range(pool.down_count - 1, -1, -1):
        if pool.down[i].is_up == PEDALLED and not controls_of(pool, pool.down[i].part).is_pedalled:
            lift(pool, i)
    for v in range(pool.top * WIDTH):
        part = pool.voices[v].part
        if is_pedalled(pool, v) and not controls_of(pool, part).is_pedalled:
            catch_up(pool, v // WIDTH, frame)
            if not (is_mono(pool, part) and go_back(pool, v, frame)):
                release(pool, v)
