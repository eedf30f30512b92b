"""The `plectra` command."""

import signal
import sys
import threading
import warnings
from collections.abc import Sequence

from plectra.cli.arguments import parser
from plectra.cli.messages import describe, say


def main(argv: Sequence[str] | None = None) -> int:
    args = parser().parse_args(argv)
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up too
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            args.run(args)
            sys.stdout.flush()
        except KeyboardInterrupt:
            say("interrupted")
            if workers := sys.modules.get("plectra.compiler.workers"):
                workers.abandon()
            return 130
        except BrokenPipeError:
            sys.stdout = None  # or Python would flush it again, and complain
        except Exception as error:
            if args.debug:
                raise
            say(describe(error))
            return 1
    return 0
