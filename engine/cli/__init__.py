"""The `plectra` command."""

import gc
import sys
import warnings
from collections.abc import Sequence

from plectra.cli.arguments import parsed
from plectra.cli.interrupts import Interrupts
from plectra.cli.messages import describe, in_flags, say


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    say(f"warning: {in_flags(message) or message}")


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    args = parsed(words or ["--help"])
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # a name need not fit the terminal's encoding
    with warnings.catch_warnings(), Interrupts() as interrupts:
        warnings.showwarning = _show_warning
        try:
            args.run(args)
            print(end="", flush=True)
            interrupts.check()
        except BrokenPipeError:
            sys.stdout = None  # or Python would flush it again, and complain
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, KeyboardInterrupt) or interrupts.number:  # ctypes may wrap it
                say("interrupted")
                return interrupts.status
            if args.debug:
                raise
            say(describe(error))
            return 1
    return 0


def command() -> int:
    """`main`, in a process that does nothing else."""
    gc.freeze()  # what has been imported is no garbage
    return main()
