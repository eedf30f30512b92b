"""The command's flags."""

import argparse
import re
from collections.abc import Callable, Sequence

from plectra import __version__
from plectra.cli import commands


def decimal(text: str) -> float:
    """A number, with a point or a comma before its decimals."""
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text.strip()):
        raise argparse.ArgumentTypeError(
            f"{text!r} could mean {text.replace(',', '')} or {text.replace(',', '.')}; write one"
        )
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def setting(text: str) -> tuple[str, float]:
    name, equals, value = text.rpartition("=")
    if not (equals and name):
        raise argparse.ArgumentTypeError(f"{text!r} must have the form NAME=VALUE")
    return name.strip(), decimal(value)


def device(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def controller(text: str) -> tuple[int, str]:
    number, _, name = text.partition("=")
    if not (name and number.isdecimal() and int(number) < 120):
        raise argparse.ArgumentTypeError(f"{text!r} must be NUMBER=PARAM, with a number below 120")
    return int(number), name


def parts(text: str) -> list[int]:
    words = [] if text == "none" else text.split(",")
    if not all(each.strip().isdecimal() for each in words):
        raise argparse.ArgumentTypeError(f"{text!r} must be numbers of parts, such as 0,9, or none")
    return list(map(int, words))


def address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and int(port) < 65536):
        raise argparse.ArgumentTypeError(
            f"{text!r} must be PORT or HOST:PORT, with a port below 65536"
        )
    return host or "127.0.0.1", int(port)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="plectra", description="Sound synthesis in real time. Try: plectra demo"
    )
    top.add_argument("--version", action="version", version=f"plectra {__version__}")
    choices = top.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(name: str, run: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
        sub = choices.add_parser(
            name, help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        sub.add_argument(
            "--debug", action="store_true", help="show the whole traceback of an error"
        )
        sub.set_defaults(run=run)
        return sub

    demo = command("demo", commands.demo)
    command("list", commands.list_bundled).add_argument(
        "bank", nargs="?", metavar="FILE", help="an SF2, SF3 or SFZ file"
    )
    command("devices", commands.list_devices)
    play = command("play", commands.play_patch)
    render = command("render", commands.render_patch)
    profile = command("profile", commands.profile_patch)
    plot, stretch = command("plot", commands.plot), command("stretch", commands.stretch)
    ahead = command("compile", commands.compile_ahead)
    ahead.add_argument(
        "patches", nargs="*", metavar="FILE", help="a patch, as `plectra render` takes one"
    )
    ahead.add_argument(
        "--portable",
        action="store_true",
        help="for each usual level of the architecture, and readable by every user, as in an image",
    )
    for sub in play, render, profile, plot:
        sub.add_argument(
            "patch",
            nargs="?",
            metavar="PATCH",
            help="a name from `plectra list`, a MIDI or sound file, a sample library, or a Python "
            "file that defines `patch`, and perhaps `seconds`, and `score` or else `bpm` and "
            "`loops`",
        )
        sub.add_argument(
            "--soundfont", metavar="FILE", help="an SF2 or SF3 bank, for a MIDI file or a keyboard"
        )
        sub.set_defaults(refuse=sub.error)
        sub.add_argument("--midi", metavar="FILE", help="play this in place of the patch's score")
        sub.add_argument(
            "--tuning", metavar="FILE.scl", help="a Scala scale, for voices with none of their own"
        )
        sub.add_argument("--keymap", metavar="FILE.kbm", help="a Scala keyboard map for --tuning")
    for sub in render, profile, plot:
        sub.add_argument("--input", metavar="FILE", help="the sound for audio_in()")
    profile.add_argument("--plan", action="store_true", help="first print the plan after each pass")
    play.add_argument("--record", metavar="FILE", help="write what is played to a sound file")
    play.add_argument("--plain", action="store_true", help="a status line in place of the panel")
    play.add_argument(
        "--midi-in",
        nargs="?",
        const="",
        metavar="PORT",
        help="play from a MIDI port, by number or name (default: all)",
    )
    play.add_argument(
        "--cc",
        type=controller,
        action="append",
        default=[],
        metavar="NUMBER=PARAM",
        help="map a MIDI controller onto a param's range; may be repeated",
    )
    play.add_argument(
        "--follow-clock", action="store_true", help="follow the MIDI clock that comes in"
    )
    play.add_argument(
        "--midi-out",
        nargs="?",
        const="",
        metavar="PORT",
        help="send notes and controls to a MIDI port (default: a new one, plectra:out)",
    )
    play.add_argument(
        "--send-parts",
        type=parts,
        metavar="PARTS",
        help="the parts for --midi-out, such as 0,9 or none (default: all)",
    )
    play.add_argument("--send-clock", action="store_true", help="send MIDI clock to --midi-out")
    play.add_argument(
        "--osc",
        type=address,
        metavar="[HOST:]PORT",
        help="listen for OSC, on this computer only unless HOST says otherwise",
    )
    demo.set_defaults(patch="demo", output="demo.wav", bits=24, plain=True, cc=[])
    demo.set_defaults(midi_out=None, send_parts=None, send_clock=False, follow_clock=False)
    demo.set_defaults(
        **dict.fromkeys(["midi", "input", "record", "midi_in", "osc", "tuning", "keymap"])
    )
    for sub in demo, play, render, profile, plot:
        sub.add_argument("--seconds", type=decimal, help="the length (default: until it ends)")
        sub.add_argument(
            "--set",
            type=setting,
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="start a param at a value; may be repeated",
        )
        sub.add_argument("--rate", type=int, help="in Hz (default: the device's, or 48000)")
        sub.add_argument("--block", type=int, default=256, help="in frames (default: 256)")
        sub.add_argument("--seed", type=int, default=0, help="for random values (default: 0)")
    for sub in demo, play:
        sub.add_argument("--device", type=device, help="a number or name from `plectra devices`")
        sub.add_argument("--latency", type=decimal, help="of the sound card, in seconds")
    stretch.add_argument("source", metavar="IN", help="a sound file")
    stretch.add_argument("--factor", type=decimal, default=1.0, help="of the length, 0.25 to 100")
    stretch.add_argument("--semitones", type=decimal, default=0.0, help="of pitch, -24 to 24")
    for sub in render, plot, stretch:
        sub.add_argument(
            "-o", "--output", required=sub is not render, metavar="OUT", help="the file to write"
        )
    render.add_argument(
        "--lufs", type=decimal, help="bring it to this loudness, such as -14, under -1 dB true peak"
    )
    render.add_argument("--stems", metavar="FOLDER", help="write a WAV for each part, -o or not")
    demo.set_defaults(lufs=None, stems=None, soundfont=None)
    for sub in render, stretch:
        sub.add_argument("--bits", type=int, default=24, choices=[16, 24, 32], help="32 is floats")
    return top


def parsed(words: Sequence[str]) -> argparse.Namespace:
    """With `--soundfont` and no patch, the bank is the patch."""
    args = parser().parse_args(words)
    if getattr(args, "patch", "") is None:
        args.patch = args.soundfont or args.refuse("the following arguments are required: PATCH")
    return args
