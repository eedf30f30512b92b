"""What each subcommand does. The first line of its docstring is its help."""

import math
import numbers
from argparse import Namespace
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from plectra import DeviceError, PatchError, Score, Sound, Tuning, host, render, render_file
from plectra.cli import pieces
from plectra.cli.loops import Loops
from plectra.cli.messages import say
from plectra.cli.pieces import Piece, is_played_from_outside
from plectra.cli.sfz import described, is_sfz

NO_CARD = "no sound card was found: connect one, or start a sound server such as PipeWire or JACK"


def demo(args: Namespace) -> None:
    """Write demo.wav, and play it if there is a sound card."""
    write = cache(partial(render_patch, args))
    try:
        play_patch(args, meanwhile=write)  # so that the sound does not wait for the file
    except DeviceError as error:
        write()
        if args.device is not None:
            raise
        say(f"not playing it live, as {error}. Any audio player can open demo.wav")


def list_bundled(args: Namespace) -> None:
    """List the bundled patches and instruments, or what a SoundFont or an SFZ file has."""
    if args.bank is not None and is_sfz(args.bank):
        print(*described(args.bank), sep="\n")
        return
    if args.bank is not None:
        presets = host.soundfont_presets(args.bank)
        print("bank program  name")
        for (bank, program), title in presets.items():
            print(f"{bank:>4} {program:>7}  {title}")
        return
    patches = {name: pieces.bundled_patch(name) for name in pieces.patch_names()}
    for title, found in ("patches", patches), ("instruments", pieces.instruments()):
        print(f"{title}:")
        for name, each in found.items():
            print(f"  {name:<16} {(each.__doc__ or ' ').splitlines()[0]}")


def list_devices(args: Namespace) -> None:
    """List the sound cards and the MIDI ports."""
    found = host.sound_cards()
    print("sound cards, for --device:" if found else NO_CARD)
    for each in found:
        channels = f"{each.inputs} in, {each.outputs} out"
        mark = " (default)" * each.is_default
        print(f"{each.number:>3}  {each.name}: {channels}, {each.rate} Hz{mark}")
    try:
        names = host.midi_ports()
    except ImportError as error:
        print(error)
        return
    print("MIDI ports, for --midi-in:" if names else "no MIDI port was found")
    for index, name in enumerate(names):
        print(f"{index:>3}  {name}")
    names = host.midi_outputs()
    print("MIDI outputs, for --midi-out:" if names else "no MIDI output was found")
    for index, name in enumerate(names):
        print(f"{index:>3}  {name}")


def play_patch(args: Namespace, meanwhile: Callable[[], None] = lambda: None) -> None:
    """Play a patch or a MIDI file live. A patch file is reloaded whenever it is saved."""
    from plectra.cli import playing  # here, as the other commands need none of its imports

    is_by_hand = playing.has_panel(args) or is_played_from_outside(args)
    playing.perform(args.patch, partial(load, args, is_by_hand), args, meanwhile)


def render_patch(args: Namespace) -> None:
    """Render a patch or a MIDI file to a sound file."""
    if args.output is None and args.stems is None:
        args.refuse("the following arguments are required: -o/--output, or --stems")
    piece = load(args)
    options = render_options(piece, args) | {"bits": args.bits}
    stems, level = list[Path](), ""
    if args.lufs is None and args.stems is None:
        seconds = render_file(piece.patch, args.output, **options)
    else:
        names = None if args.stems is None else piece.stem_names()
        seconds, stems, gain, limiting = host.bounce(
            piece.patch, args.output, lufs=args.lufs, stems=args.stems, names=names, **options
        )
        if args.lufs is not None:
            level = f", {args.lufs:g} LUFS with {_db(gain):+.1f} dB of gain"
            level += f" and up to {-_db(limiting):.1f} dB of limiting" * (limiting < 1)
    form = f"{seconds:.1f} s at {options['rate']} Hz"
    if args.output is not None:
        print(f"wrote {args.output}: {form}{level}", flush=True)
    for each in stems:
        print(f"wrote {each}: {form}")


def _db(gain: float) -> float:
    return 20 * math.log10(gain)


def profile_patch(args: Namespace) -> None:
    """Show where a patch's time goes."""
    piece = load(args)
    options = render_options(piece, args)
    if args.plan:
        print(host.plans(piece.patch, rate=options["rate"]), end="\n\n")
    found, rate = host.profile(piece.patch, **options), options["rate"]
    print(f"{found.load:.2%} of real time on one core, over {found.seconds:g} s at {rate} Hz")
    print(f"{'share':>6}  {'unit':<18} where")
    for (name, place), share in found.shares.most_common():
        print(f"{share:6.1%}  {name:<18} {place}".rstrip())


def plot(args: Namespace) -> None:
    """Draw a patch or a sound file: its waveform, spectrogram and spectrum."""

    def sound() -> Sound:
        if not host.is_sound_file(args.patch):
            piece = load(args)
            return render(piece.patch, **render_options(piece, args))
        whole = Sound.load(args.patch)
        if args.seconds is None:
            return whole
        return Sound(whole.samples[: round(length(args.seconds, "plot") * whole.rate)], whole.rate)

    host.plot_file(sound, args.output, Path(args.patch).name)
    print(f"wrote {args.output}")


def stretch(args: Namespace) -> None:
    """Change a sound file's length or its pitch, each apart from the other."""
    seconds = host.stretch_file(
        args.source, args.output, args.factor, args.semitones, bits=args.bits
    )
    print(f"wrote {args.output}: {seconds:.1f} s")


def compile_ahead(args: Namespace) -> None:
    """Compile the built-in units, and what some patches need, so that no later run has to."""
    patches = [partial(pieces.patch_of, name) for name in args.patches]
    print(f"compiled into {host.precompile(patches, portable=args.portable)}")


def load(args: Namespace, is_by_hand: bool = False) -> Piece:
    if args.keymap is not None and args.tuning is None:
        raise PatchError("--keymap lays a scale on the keys, so it needs --tuning FILE.scl")
    tuning = None if args.tuning is None else Tuning.load(args.tuning, args.keymap)
    has_bank = args.soundfont is not None or pieces.is_bank(args.patch)
    piece = _sampled(args) if has_bank else pieces.load(args.patch)
    if piece.loops.unplayed and not args.midi:  # it may mean something else, so it is no error
        say(f"{piece.loops.unplayed}, so none is played")
    if tuning:
        piece.patch = host.retuned(piece.patch, tuning)
    if is_by_hand and piece.has_stock_phrase:
        piece.score = None
    if args.midi and not has_bank:
        piece.score, piece.seconds, piece.loops = Score.from_midi(args.midi), None, Loops()
        piece.song = piece.score
    if args.seconds is not None:
        piece.seconds = args.seconds
    if piece.seconds is not None:
        piece.seconds = length(piece.seconds, args.patch)
    return piece


def _sampled(args: Namespace) -> Piece:
    """The patch is a MIDI file or the bank itself. A keyboard may choose any of the presets."""
    if args.soundfont is not None and is_sfz(args.soundfont):
        raise PatchError(f"{args.soundfont} is no bank: give it as the patch, with --midi FILE")
    is_bank = args.patch == args.soundfont or pieces.is_bank(args.patch)
    midi = args.midi or (None if is_bank else args.patch)
    is_open = "midi_in" in args and is_played_from_outside(args)
    return pieces.sampled(args.patch if args.soundfont is None else args.soundfont, midi, is_open)


def length(seconds: object, whose: str) -> float:
    if not isinstance(seconds, numbers.Real):
        raise TypeError(f"{whose}: seconds must be a number, got {seconds!r}")
    if not 0 <= float(seconds) < math.inf:
        raise PatchError(f"{whose}: seconds must be finite and at least 0 s, got {seconds}")
    return float(seconds)


def render_options(piece: Piece, args: Namespace) -> dict[str, Any]:
    rate = 48000 if args.rate is None else args.rate
    if piece.score is None and (piece.loops.scores or piece.loops.bpm):
        piece.score, piece.loops = piece.loops.as_score(piece.seconds), Loops()
    options = {name: getattr(args, name) for name in ("block", "seed", "input")}
    return {"seconds": piece.seconds, "score": piece.starting_at(args.set), "rate": rate, **options}
