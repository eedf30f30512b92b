"""`plectra play`: a player, and all that controls it."""

import contextlib
import sys
import threading
from argparse import Namespace
from collections.abc import Callable
from typing import Protocol

from plectra.cli.keyboard import Keyboard
from plectra.cli.messages import describe, say
from plectra.cli.osc import Osc
from plectra.cli.pieces import Piece
from plectra.cli.scheduling import give_way
from plectra.cli.watcher import Watcher
from plectra.graph.nodes import Param, walk
from plectra.runtime.player import Player, play
from plectra.runtime.portaudio import hushed

STATUS_SECONDS = 0.1
SWITCH_SECONDS = 0.001
"""How long a busy thread, such as the panel's, may keep a note waiting for the GIL."""


class Controller(Protocol):
    def run(self, live: Player, finished: threading.Event) -> None: ...


def has_panel(args: Namespace) -> bool:
    return not args.plain and all(each and each.isatty() for each in (sys.stdin, sys.stdout))


def is_played_from_outside(args: Namespace) -> bool:
    return bool(args.midi_in is not None or args.cc or args.osc)


def perform(name: str, load: Callable[[], Piece], args: Namespace) -> None:
    piece = load()
    controllers: list[Controller] = [Watcher(piece, load)] if piece.files else []
    with contextlib.ExitStack() as stack:
        if not args.debug:
            stack.enter_context(hushed())  # which would break the panel
        if args.midi_in is not None or args.cc:
            controllers.append(keyboard := Keyboard(args.midi_in or "", dict(args.cc)))
            stack.callback(keyboard.close)
            keyboard.check({n.name: n for n in walk(piece.patch._node) if isinstance(n, Param)})
        if args.osc:
            controllers.append(osc := Osc(*args.osc))
            stack.callback(osc.close)
        if has_panel(args):
            from plectra.cli.panel import Panel  # before the sound, as the import takes a moment

        names = "device", "rate", "block", "seed", "record", "latency"
        options = {key: getattr(args, key) for key in names}
        live = stack.enter_context(play(piece.patch, score=piece.score, **options))
        stack.callback(_report, live, args)
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(SWITCH_SECONDS)
        finished = threading.Event()
        for controller in controllers:
            thread = threading.Thread(
                target=_control, args=(controller, live, finished), daemon=True
            )
            thread.start()
            stack.callback(thread.join, 0.5)
        stack.callback(finished.set)
        if has_panel(args):
            give_way()
            Panel(live, name, piece.seconds if args.seconds is not None else None).run()
            live.wait(0)  # raises if the card has gone
        else:
            build = live._machine.build
            awaits_notes = build.pools and not (piece.score and piece.score.notes)
            endless = is_played_from_outside(args) or bool(build.inputs or awaits_notes)
            _show_status(live, piece.seconds, endless)


def _control(controller: Controller, live: Player, finished: threading.Event) -> None:
    try:
        controller.run(live, finished)
    except Exception as error:
        if not (finished.is_set() or live._output.is_lost):
            say(describe(error))


def _show_status(live: Player, seconds: float | None, endless: bool) -> None:
    print(f"playing at {live.rate} Hz; Ctrl-C stops", flush=True)
    try:
        while True:
            stats = live.stats
            played = stats.frames / live.rate
            left = STATUS_SECONDS if seconds is None else seconds - played
            if left <= 0 or (seconds is None and not endless and live.has_ended):
                return
            if sys.stdout.isatty():
                line = f"{played:6.1f} s  load {stats.load:4.0%}  dropouts {stats.dropouts}"
                print(line, end="\r", flush=True)
            live.wait(min(max(left, 1 / live.rate), STATUS_SECONDS))
    finally:
        if sys.stdout.isatty():
            print()


def _report(live: Player, args: Namespace) -> None:
    live.stop()
    if dropouts := live.stats.dropouts:
        flags = f"--block {4 * args.block}, --latency 0.1" + ", --plain" * has_panel(args)
        say(f"dropouts: {dropouts}; try {flags}, or a lighter patch")
    if failure := live._output.tap.failure:
        raise OSError(failure)
    if args.record:
        print(f"wrote {args.record}: {live.stats.frames / live.rate:.1f} s", flush=True)
