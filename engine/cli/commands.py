"""What each subcommand does. The first line of its docstring is its help."""

import sys
from argparse import Namespace

from plectra.cli import pieces
from plectra.cli.messages import say
from plectra.cli.pieces import Piece
from plectra.errors import DeviceError
from plectra.graph.limits import TIME, number
from plectra.runtime import device
from plectra.runtime.offline import render_file
from plectra.runtime.player import play
from plectra.runtime.profiler import profile

STATUS_SECONDS = 0.1


def demo(args: Namespace) -> None:
    """Write demo.wav, and play it if there is a sound card."""
    piece = _load("demo", args)
    _render(piece, "demo.wav", 24, args)
    try:
        _play(piece, args)
    except DeviceError as error:
        if args.device is not None:
            raise
        say(f"not playing it live, as {error}. Any audio player can open demo.wav")


def list_bundled(args: Namespace) -> None:
    """List the bundled patches and instruments."""
    patches = {name: pieces.bundled_patch(name) for name in pieces.patch_names()}
    for title, found in ("patches", patches), ("instruments", pieces.instruments()):
        print(f"{title}:")
        for name, each in found.items():
            print(f"  {name:<16} {(each.__doc__ or ' ').splitlines()[0]}")


def list_devices(args: Namespace) -> None:
    """List the sound cards."""
    found = device.devices()
    for each in found:
        mark = " (default)" * each.is_default
        print(
            f"{each.index:>3}  {each.name}, {each.host}: {each.outputs} out, {each.rate} Hz{mark}"
        )
    if not found:
        print(device.NO_CARD)


def play_patch(args: Namespace) -> None:
    """Play a patch live."""
    _play(_load(args.patch, args), args)


def render_patch(args: Namespace) -> None:
    """Render a patch to a sound file."""
    _render(_load(args.patch, args), args.output, args.bits, args)


def profile_patch(args: Namespace) -> None:
    """Show where a patch's time goes."""
    piece = _load(args.patch, args)
    rate = 48000 if args.rate is None else args.rate
    found = profile(piece.patch, piece.seconds, piece.score, rate, args.block, args.seed)
    print(f"{found.load:.2%} of real time on one core, over {found.seconds:g} s at {rate} Hz")
    print(f"{'share':>6}  {'unit':<18} where")
    for (name, place), share in found.shares.most_common():
        print(f"{share:6.1%}  {name:<18} {place}".rstrip())


def _load(name: str, args: Namespace) -> Piece:
    piece = pieces.load(name)
    piece.start_at(args.set)
    if args.seconds is not None:
        piece.seconds = args.seconds
    if piece.seconds is not None:
        piece.seconds = number(piece.seconds, name, "seconds", TIME)
    return piece


def _render(piece: Piece, path: str, bits: int, args: Namespace) -> None:
    rate = 48000 if args.rate is None else args.rate
    options = {"rate": rate, "block": args.block, "seed": args.seed, "bits": bits}
    seconds = render_file(piece.patch, path, piece.seconds, score=piece.score, **options)
    print(f"wrote {path}: {seconds:.1f} s at {rate} Hz", flush=True)


def _play(piece: Piece, args: Namespace) -> None:
    options = {"device": args.device, "rate": args.rate, "block": args.block, "seed": args.seed}
    with play(piece.patch, score=piece.score, **options) as live:
        print(f"playing at {live.rate} Hz; Ctrl-C stops", flush=True)
        try:
            while True:
                stats = live.stats
                played = stats.frames / live.rate
                left = STATUS_SECONDS if piece.seconds is None else piece.seconds - played
                if left <= 0 or (piece.seconds is None and live._has_ended()):
                    break
                if sys.stdout.isatty():
                    line = f"{played:6.1f} s  load {stats.load:4.0%}  dropouts {stats.dropouts}"
                    print(line, end="\r", flush=True)
                live.wait(min(max(left, 1 / live.rate), STATUS_SECONDS))
        finally:
            if sys.stdout.isatty():
                print()
    if dropouts := live.stats.dropouts:
        say(f"there were {dropouts} dropouts; try --block {4 * args.block}, or a lighter patch")
