"""What the command must set up before its imports. A program that imports Plectra is left alone."""

import atexit
import gc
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


if _is_the_command():
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _leave)  # until the command can handle Ctrl-C itself
    # Each of NumPy's threads would otherwise spin for a tenth of a second as it starts.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    # Nearly all that the command makes lives to its end, so the collector would search in vain.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
