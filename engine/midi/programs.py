"""The messages that give a channel's notes the sounds that a MIDI file gave them."""

from collections.abc import Iterator

from plectra.events import NO_PROGRAM, RHYTHM, STANDARDS, Rows
from plectra.midi.channels import BANK, BANK_FINE, DRUM_CHANNEL, Settings
from plectra.midi.system import CONTROL_CHANGE, GS_BLOCKS, PROGRAM_CHANGE, SYSEX

END = 0xF7


def _roland(*body: int) -> tuple[int, ...]:
    return SYSEX, 0x41, 0x10, 0x42, 0x12, *body, -sum(body) % 128, END


def _yamaha(*body: int) -> tuple[int, ...]:
    return SYSEX, 0x43, 0x10, 0x4C, *body, END


RESETS = {
    "GM": (SYSEX, 0x7E, 0x7F, 0x09, 0x01, END),
    "GM2": (SYSEX, 0x7E, 0x7F, 0x09, 0x03, END),
    "GS": _roland(0x40, 0x00, 0x7F, 0x00),
    "XG": _yamaha(0x00, 0x00, 0x7E, 0x00),
}


def standard_of(rows: Rows) -> str:
    """That of the first note which has one. It says what the numbers of the banks mean."""
    named = rows[rows["standard"] > 0]
    return STANDARDS[named["standard"][named["at"].argmin()] if len(named) else 0]


def changes(
    notes: Rows, channel: int, standard: str, is_in_zone: bool
) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Messages, each with the place of the note that it must come before."""
    heard, last = Settings(channel == DRUM_CHANNEL and not is_in_zone), None
    for i, sound in enumerate(notes[["program", "bank", "kit"]].tolist()):
        program, bank, kit = sound
        if program == NO_PROGRAM or sound == last:
            continue
        last, is_rhythm = sound, program == RHYTHM
        number = kit if is_rhythm else program
        if bank != heard.chosen_bank:
            heard.bank, heard.bank_fine = divmod(bank, 128)
            yield i, (CONTROL_CHANGE | channel, BANK, heard.bank)
            yield i, (CONTROL_CHANGE | channel, BANK_FINE, heard.bank_fine)
        yield i, (PROGRAM_CHANGE | channel, number)
        heard.choose(number, standard, channel)
        if heard.is_rhythm != is_rhythm and not is_in_zone:
            heard.set_rhythm(is_rhythm)
            if standard == "XG":
                yield i, _yamaha(0x08, channel, 0x07, is_rhythm)
            else:
                yield i, _roland(0x40, 0x10 | GS_BLOCKS.index(channel), 0x15, is_rhythm)
            yield i, (PROGRAM_CHANGE | channel, number)  # as some go back to program 0
