"""The callbacks of a JACK MIDI port, which give each message its own frame within a period.

Messages pass through one of JACK's lock-free rings, each as a `Header` and then its bytes.
"""

from plectra.native.primitives import ask, call
from plectra.native.records import Record, Shared

LOW_HALF, HALF_WAY = 0xFFFFFFFF, 0x80000000
"""JACK counts frames in 32 bits, which wrap round."""
HEADER_BYTES = 16


class Header(Record):
    """It begins as jack_midi_event_t does, and only that uses `data`."""

    frame: int
    size: int
    data: int


class Functions(Record):
    """The addresses of the library's functions, which have `jack_` before these names."""

    last_frame_time: int
    port_get_buffer: int
    midi_clear_buffer: int
    midi_event_reserve: int
    midi_get_event_count: int
    midi_event_get: int
    ringbuffer_peek: int
    ringbuffer_read: int
    ringbuffer_read_advance: int
    ringbuffer_read_space: int
    ringbuffer_write: int
    ringbuffer_write_space: int


class JackState(Record):
    jack: Functions
    client: int
    port: int
    ring: int
    header: Header
    periods: Shared[int]
    is_flushing: Shared[int]
    """Whether messages are to go out without waiting for their frames."""
    has_shut_down: Shared[int]


def send_period(size: int, state: JackState) -> int:
    jack, ring, header, frames = state.jack, state.ring, state.header, size & LOW_HALF
    buffer = ask(jack.port_get_buffer, state.port, frames)
    call(jack.midi_clear_buffer, buffer)
    start, offset = ask(jack.last_frame_time, state.client), 0
    while ask(jack.ringbuffer_peek, ring, header, HEADER_BYTES) == HEADER_BYTES:
        ahead = ((header.frame - start + HALF_WAY) & LOW_HALF) - HALF_WAY
        if ahead >= frames and not state.is_flushing:
            break
        offset = min(max(ahead, offset), frames - 1)
        if ask(jack.ringbuffer_read_space, ring) < HEADER_BYTES + header.size:
            break
        place = ask(jack.midi_event_reserve, buffer, offset, header.size)
        if place == 0:
            break
        call(jack.ringbuffer_read_advance, ring, HEADER_BYTES)
        call(jack.ringbuffer_read, ring, place, header.size)
    state.periods += 1
    return 0


def receive_period(size: int, state: JackState) -> int:
    jack, ring, header = state.jack, state.ring, state.header
    buffer = ask(jack.port_get_buffer, state.port, size & LOW_HALF)
    start = ask(jack.last_frame_time, state.client)
    for i in range(ask(jack.midi_get_event_count, buffer) & LOW_HALF):
        has_failed = ask(jack.midi_event_get, header, buffer, i) & LOW_HALF
        if has_failed == 0 and ask(jack.ringbuffer_write_space, ring) >= HEADER_BYTES + header.size:
            header.frame = (start + header.frame) & LOW_HALF
            call(jack.ringbuffer_write, ring, header, HEADER_BYTES)
            call(jack.ringbuffer_write, ring, header.data, header.size)
    return 0


def shut_down(state: JackState) -> None:
    state.has_shut_down = 1
