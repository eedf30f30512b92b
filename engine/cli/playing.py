"""`plectra play`: a player, and all that controls it."""

import contextlib
import math
import shlex
import subprocess
import sys
import threading
from argparse import Namespace
from collections.abc import Callable
from functools import partial

from plectra import MidiIn, MidiOut, OscIn, Player, Score, host, play
from plectra.cli.interrupts import interrupted
from plectra.cli.messages import say
from plectra.cli.pieces import Piece, is_played_from_outside
from plectra.cli.scheduling import give_way
from plectra.cli.stderr import c_stderr_dropped
from plectra.cli.watcher import Watcher

STATUS_SECONDS = 0.1
SWITCH_SECONDS = 0.001
"""How long a busy thread, such as the panel's, may keep a note waiting for the GIL."""


def has_panel(args: Namespace) -> bool:
    return not args.plain and all(each and each.isatty() for each in (sys.stdin, sys.stdout))


def perform(
    name: str, load: Callable[[], Piece], args: Namespace, meanwhile: Callable[[], None]
) -> None:
    """`meanwhile` is called once the sound has begun."""
    piece = load()
    score, watcher = piece.starting_at(args.set), Watcher(piece, load)
    with contextlib.ExitStack() as stack:
        if not args.debug:
            stack.enter_context(c_stderr_dropped())  # which would break the panel
        sources: dict[str, MidiIn | OscIn] = {}
        midi = out = None
        if args.midi_in is not None or args.cc or args.follow_clock:
            midi = stack.enter_context(
                MidiIn(args.midi_in, cc=dict(args.cc), clock=args.follow_clock)
            )
            host.check(piece.patch, midi)
            sources[f"MIDI comes in from {', '.join(midi.names)}"] = midi
        if args.osc:
            osc = stack.enter_context(OscIn(args.osc[1], host=args.osc[0]))
            sources[f"OSC comes in on {osc.host}:{osc.port}"] = osc
        if args.midi_out is not None or args.send_clock or args.send_parts is not None:
            out = stack.enter_context(MidiOut(args.midi_out))
        if has_panel(args):
            from plectra.cli.panel import Panel  # before the sound, as the import takes a moment

        names = "device", "rate", "block", "seed", "record", "latency"
        options = {key: getattr(args, key) for key in names}
        options |= {"bpm": piece.loops.bpm, "loops": piece.loops.scores}
        live = stack.enter_context(play(piece.patch, score=score, **options))
        stack.callback(_report, live, args)
        if out:
            live.send(out, part=args.send_parts, clock=args.send_clock)
            say(f"MIDI goes out to {out.name}")
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(SWITCH_SECONDS)
        for news, source in sources.items():
            live.listen(source)
            say(news)
        if piece.files:
            finished = threading.Event()
            thread = threading.Thread(target=watcher.run, args=(live, finished), daemon=True)
            thread.start()
            stack.callback(thread.join, 0.5)
            stack.callback(finished.set)
        meanwhile()
        if has_panel(args):
            give_way()
            seconds = piece.seconds if args.seconds is not None else None
            panel = Panel(live, name, seconds, partial(watcher.restart, live), midi)
            stack.callback(_print_flags, panel.flags)
            panel.run()
            live.wait(0)  # raises if the card has gone
        else:
            awaits_notes = bool(live.voices) and _has_no_notes(piece)
            endless = is_played_from_outside(args) or bool(live.inputs) or awaits_notes
            _show_status(live, piece.seconds, endless)


def _print_flags(flags: Callable[[], list[str]]) -> None:
    if words := flags():
        join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
        with contextlib.suppress(OSError):  # the terminal may have gone
            print(f"to come back to this: {join(words)}", flush=True)


def _has_no_notes(piece: Piece) -> bool:
    if isinstance(piece.score, Score):
        return piece.score.seconds < math.inf and not piece.score.notes
    return piece.score is None


def _show_status(live: Player, seconds: float | None, endless: bool) -> None:
    print(f"playing at {live.rate} Hz; Ctrl-C stops", flush=True)
    try:
        while not interrupted.is_set():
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
    if failure := live.recording_error:
        raise OSError(failure)
    if args.record:
        print(f"wrote {args.record}: {live.stats.frames / live.rate:.1f} s", flush=True)
