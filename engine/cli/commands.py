"""What each subcommand does. The first line of its docstring is its help."""

import io
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from plectra.cli import pieces, playing
from plectra.cli.messages import say
from plectra.cli.pieces import Piece
from plectra.errors import DeviceError, PatchError
from plectra.extras import require
from plectra.files.reading import SUFFIXES
from plectra.files.replacement import Replacement
from plectra.graph.limits import TIME, number
from plectra.midi import ports
from plectra.runtime import device
from plectra.runtime.offline import Rendering, render, render_file
from plectra.runtime.profiler import profile
from plectra.runtime.stretching import stretch_file
from plectra.score import Score
from plectra.sound import Sound

WORKERS = "plectra.compiler.workers"
"""It is loaded only if there has been something to compile."""


def demo(args: Namespace) -> None:
    """Write demo.wav, and play it if there is a sound card."""
    render_patch(args)
    finish_compiling()  # or it would take the time that playing needs
    try:
        play_patch(args)
    except DeviceError as error:
        if args.device is not None:
            raise
        say(f"not playing it live, as {error}. Any audio player can open demo.wav")


def finish_compiling() -> None:
    if workers := sys.modules.get(WORKERS):
        workers.finish()


def list_bundled(args: Namespace) -> None:
    """List the bundled patches and instruments."""
    patches = {name: pieces.bundled_patch(name) for name in pieces.patch_names()}
    for title, found in ("patches", patches), ("instruments", pieces.instruments()):
        print(f"{title}:")
        for name, each in found.items():
            print(f"  {name:<16} {(each.__doc__ or ' ').splitlines()[0]}")


def list_devices(args: Namespace) -> None:
    """List the sound cards and the MIDI ports."""
    found = device.devices()
    print("sound cards, for --device:" if found else device.NO_CARD)
    for each in found:
        channels = f"{each.inputs} in, {each.outputs} out"
        mark = " (default)" * each.is_default
        print(f"{each.index:>3}  {each}: {channels}, {each.rate} Hz{mark}")
    try:
        names = ports.names()
    except ImportError as error:
        print(error)
        return
    print("MIDI ports, for --midi-in:" if names else "no MIDI port was found")
    for index, name in enumerate(names):
        print(f"{index:>3}  {name}")


def play_patch(args: Namespace) -> None:
    """Play a patch or a MIDI file live. A patch file is reloaded whenever it is saved."""
    is_by_hand = playing.has_panel(args) or playing.is_played_from_outside(args)
    playing.perform(args.patch, partial(load, args, is_by_hand), args)


def render_patch(args: Namespace) -> None:
    """Render a patch or a MIDI file to a sound file."""
    piece = load(args)
    options = render_options(piece, args)
    seconds = render_file(piece.patch, args.output, bits=args.bits, **options)
    print(f"wrote {args.output}: {seconds:.1f} s at {options['rate']} Hz", flush=True)


def profile_patch(args: Namespace) -> None:
    """Show where a patch's time goes."""
    piece = load(args)
    job = Rendering("profile", piece.patch, **render_options(piece, args))
    found = profile(job)
    print(f"{found.load:.2%} of real time on one core, over {found.seconds:g} s at {job.rate} Hz")
    print(f"{'share':>6}  {'unit':<18} where")
    for (name, place), share in found.shares.most_common():
        print(f"{share:6.1%}  {name:<18} {place}".rstrip())


def plot(args: Namespace) -> None:
    """Draw a patch or a sound file: its waveform, spectrogram and spectrum."""
    from plectra.analysis.plots import page

    require("matplotlib", "plot", "drawing")
    kind, target = Path(args.output).suffix[1:].lower(), Replacement(args.output)
    if kind not in ("png", "svg", "pdf"):
        raise PatchError(f"{args.output}: the name must end in .png, .svg or .pdf")
    if Path(args.patch).suffix.lower() in SUFFIXES:
        sound = Sound.load(args.patch)
        if args.seconds is not None:
            frames = round(number(args.seconds, "plot", "seconds", TIME) * sound.rate)
            sound = Sound(sound.samples[:frames], sound.rate)
    else:
        piece = load(args)
        sound = render(piece.patch, **render_options(piece, args))
    figure, picture = page(sound, Path(args.patch).name), io.BytesIO()
    figure.savefig(picture, format=kind)
    target.write_bytes(picture.getvalue())
    print(f"wrote {args.output}")


def stretch(args: Namespace) -> None:
    """Change a sound file's length or its pitch, each apart from the other."""
    seconds = stretch_file(args.source, args.output, args.factor, args.semitones, args.bits)
    print(f"wrote {args.output}: {seconds:.1f} s")


def load(args: Namespace, is_by_hand: bool = False) -> Piece:
    piece = pieces.load(args.patch)
    if is_by_hand and piece.has_stock_phrase:
        piece.score = None
    if args.midi:
        piece.score, piece.seconds = Score.from_midi(args.midi), None
    piece.start_at(args.set)
    if args.seconds is not None:
        piece.seconds = args.seconds
    if piece.seconds is not None:
        piece.seconds = number(piece.seconds, args.patch, "seconds", TIME)
    return piece


def render_options(piece: Piece, args: Namespace) -> dict[str, Any]:
    rate = 48000 if args.rate is None else args.rate
    options = {name: getattr(args, name) for name in ("block", "seed", "input")}
    return {"seconds": piece.seconds, "score": piece.score, "rate": rate, **options}
