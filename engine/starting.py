"""Ctrl-C while the command is still importing, before it can handle that itself."""

import os
import signal
import sys


def _leave(number: int, frame: object) -> None:
    print("plectra: interrupted", file=sys.stderr, flush=True)
    os._exit(128 + number)


def _is_the_command() -> bool:
    first = sys.argv[0] if sys.argv else ""
    if first == "-m":  # the module's name is not in argv yet
        return sys.orig_argv[-len(sys.argv)] in ("plectra", "-mplectra")
    return os.path.basename(first) in ("plectra", "plectra.exe")


if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _leave)
