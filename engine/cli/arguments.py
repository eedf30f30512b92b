"""The command's flags."""

import argparse
import re
from collections.abc import Callable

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


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="plectra", description="Sound synthesis in real time. Try: plectra demo"
    )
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
    command("list", commands.list_bundled)
    command("devices", commands.list_devices)
    play = command("play", commands.play_patch)
    render = command("render", commands.render_patch)
    profile = command("profile", commands.profile_patch)
    for sub in play, render, profile:
        sub.add_argument(
            "patch",
            metavar="PATCH",
            help="a name from `plectra list`, or a Python file that defines `patch`, and perhaps "
            "`score` and `seconds`",
        )
    for sub in demo, play, render, profile:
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
    render.add_argument(
        "-o", "--output", required=True, metavar="OUT.wav", help="the file to write"
    )
    render.add_argument("--bits", type=int, default=24, choices=[16, 24, 32], help="32 is floats")
    return top
