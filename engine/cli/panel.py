"""The panel that `plectra play` shows in a terminal."""

import contextlib
import math
import time
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from rich.text import Text
from textual import events
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Static

from plectra import DeviceError, MidiIn, PatchError, Player
from plectra.cli import gauges, messages
from plectra.cli.interrupts import interrupted
from plectra.cli.sliders import Slider, sliders_of

FRAME_SECONDS = 0.05
NOTE_SECONDS, REPEAT_SECONDS = 0.55, 0.12
"""A terminal reports no key going up. A note outlasts the wait for its key's first repeat."""
CLIP_SECONDS = 1.5
STEP, SPECTRUM_FRAMES, MOST_SLIDERS = 0.02, 4096, 7
HELP = "↑↓←→ params  c learn  letters play  z x octave  space mute  r afresh  q quit"


class Panel(App[None]):
    ENABLE_COMMAND_PALETTE = False
    CSS = """
    Screen { background: #121212; color: #d0d0d0; padding: 0 1; overflow: hidden; }
    #sliders, #spectrum { border: round #585858; border-title-color: #8a8a8a; padding: 0 1; }
    #spectrum { height: 1fr; }
    #meter, #piano { padding: 0 2; }
    #piano { margin-top: 1; }
    #message { color: #ffd75f; min-height: 1; max-height: 4; }
    #help { color: #8a8a8a; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q,escape,ctrl+c", "quit", priority=True),
        Binding("up", "choose(-1)"),
        Binding("down", "choose(1)"),
        Binding("left", "adjust(-1)"),
        Binding("right", "adjust(1)"),
        Binding("shift+left", "adjust(-0.1)"),
        Binding("shift+right", "adjust(0.1)"),
        Binding("z", "shift(-12)"),
        Binding("x", "shift(12)"),
        Binding("space", "silence"),
        Binding("r", "restart"),
        Binding("c", "learn"),
    ]

    def __init__(
        self,
        live: Player,
        name: str,
        seconds: float | None = None,
        restart: Callable[[], None] | None = None,
        midi: MidiIn | None = None,
    ) -> None:
        super().__init__()
        self.midi = midi
        self.learning: str | None = None
        """The param that waits for a controller."""
        self.live, self.piece, self.seconds, self.restart = live, name, seconds, restart
        self.chosen, self.lowest, self.is_muted = 0, 48, False
        self.held: dict[float, tuple[float, int]] = {}
        """When each note of the piano ends, and its part."""
        self.last_key = 0.0, 0.0
        self.metered, self.peak, self.clipped = 0, 0.0, -math.inf
        self.message = ""
        self.drawn: dict[str, Text] = {}

    def compose(self) -> ComposeResult:
        for name in "status", "beat", "sliders", "spectrum", "meter", "piano", "message":
            yield Static(id=name, markup=False)
        yield Static(HELP, id="help")

    def on_mount(self) -> None:
        messages.listeners.append(self.hear)
        self.parts = {each.id: each for each in self.query(Static)}
        self.parts["sliders"].border_title = "params"
        self.parts["spectrum"].border_title = "spectrum"
        self.set_interval(FRAME_SECONDS, self.draw)

    def on_unmount(self) -> None:
        messages.listeners.remove(self.hear)

    def hear(self, message: str) -> None:
        self.message = message

    @property
    def ties(self) -> dict[int, str]:
        return self.midi.cc if self.midi else {}

    def flags(self) -> list[str]:
        """The command's arguments that would start the params and the controllers as they are."""
        params, words = self.live.params, []
        for name, param in params.items():
            if param != param.default:
                short = float(f"{param:.6g}")
                value = short if param.low <= short <= param.high else float(param)
                words += ["--set", f"{name}={value}".removesuffix(".0")]
        for number, name in sorted(self.ties.items()):
            words += ["--cc", f"{number}={name}"] * (name in params)
        return words

    def shown(self, count: int) -> range:
        first = min(max(self.chosen - MOST_SLIDERS // 2, 0), max(count - MOST_SLIDERS, 0))
        return range(first, min(first + MOST_SLIDERS, count))

    def draw(self) -> None:
        live, stats, now = self.live, self.live.stats, time.monotonic()
        played = stats.frames / live.rate
        is_over = self.seconds is not None and played >= self.seconds
        if is_over or interrupted.is_set() or not live.is_playing:
            self.exit()
            return
        for pitch, (end, part) in list(self.held.items()):
            if now >= end:
                live.note_off(pitch, part)
                del self.held[pitch]
        # All since the last drawing, and as the card has gone on meanwhile, a little more.
        fresh = live.latest(min(stats.frames - self.metered + live.rate // 50, live.rate))
        self.clipped = now if np.abs(fresh).max() > 1 else self.clipped
        self.metered, self.peak = stats.frames, max(live.levels.max(), 0.8 * self.peak)

        pools, params = live.voices, sliders_of(live)
        voices = f"{sum(each.sounding for each in pools)}/{sum(each.most for each in pools)}"
        status = Text.assemble(
            (f"{self.piece[-24:]}  ", f"bold {gauges.ACCENT}"),
            f"{played // 60:.0f}:{played % 60:04.1f}   voices {voices}   load {stats.load:.0%}   ",
            (f"dropouts {stats.dropouts}", gauges.HOT if stats.dropouts else ""),
            ("  SILENCED", f"bold {gauges.HOT}") if self.is_muted else "",
        )
        width = self.parts["sliders"].size.width
        ties = {name: f"cc{number}" for number, name in self.ties.items()}
        if self.learning and self.midi and not self.midi.learning:
            self.hear(f"{ties.get(self.learning, 'a controller')} now turns {self.learning}")
            self.learning = None
        ties |= {self.learning: "cc?"} if self.learning else {}
        sliders = [
            gauges.slider(
                each.name, each.share, each.value, width, i == self.chosen, ties.get(each.name, "")
            )
            for i, each in enumerate(params)
            if i in self.shown(len(params))
        ]
        recent = live.latest(min(SPECTRUM_FRAMES, live.rate)).mean(axis=1)
        height = max(self.parts["spectrum"].size.height - 1, 1)
        for name, text in {
            "status": status,
            "beat": gauges.beat(live.bpm, live.beat, live.loops, self.parts["beat"].size.width),
            "sliders": Text("\n").join(sliders) if sliders else Text("This patch has none."),
            "spectrum": gauges.spectrum(recent, live.rate, max(width, 8), height),
            "meter": gauges.meter(self.peak, now < self.clipped + CLIP_SECONDS, width),
            "piano": gauges.piano(self.lowest, self.held),
            "message": Text(self.message),
        }.items():
            if text != self.drawn.get(name):
                self.drawn[name] = text
                self.parts[name].update(text)

    def move(self, param: Slider, share: float) -> None:
        with contextlib.suppress(PatchError):  # an edit may just have taken the param away
            self.live.set(param.name, param.at(share))

    def action_choose(self, step: int) -> None:
        self.chosen = (self.chosen + step) % max(len(self.live.params), 1)

    def action_adjust(self, steps: float) -> None:
        for param in sliders_of(self.live)[self.chosen :][:1]:
            self.move(param, param.share + STEP * steps)

    def action_shift(self, semitones: int) -> None:
        self.lowest = min(max(self.lowest + semitones, 12), 96)

    def action_silence(self) -> None:
        self.is_muted = not self.is_muted
        self.held.clear()
        self.live.mute(self.is_muted)
        if self.is_muted:
            self.live.panic()

    def action_restart(self) -> None:
        if self.restart:
            self.restart()
            self.hear("the patch has started afresh, without its tails and phases")

    def action_learn(self) -> None:
        if self.learning and self.midi:
            self.midi.learn(None)
            self.learning, self.message = None, ""
            return
        for name, param in list(self.live.params.items())[self.chosen :][:1]:
            if not math.isfinite(param.high - param.low):
                self.hear(f"to turn {name} with a controller, give the param a low and a high")
                return
            try:
                self.midi = self.midi or self.live.listen(MidiIn())
            except (DeviceError, ImportError) as error:
                self.hear(str(error))
                return
            self.midi.learn(name)
            self.learning = name
            self.hear(f"move a controller for {name}, or press c again to leave it")

    def on_mouse_down(self, event: events.MouseEvent) -> None:
        params = sliders_of(self.live)
        area, rows = self.parts["sliders"].content_region, self.shown(len(params))
        if area.contains(event.screen_x, event.screen_y) and rows:
            self.chosen = rows[min(event.screen_y - area.y, len(rows) - 1)]
            at = event.screen_x - area.x - gauges.LABEL
            if at >= -1:
                self.move(params[self.chosen], at / (gauges.track_width(area.width) - 1))

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if event.button:
            self.on_mouse_down(event)

    def on_key(self, event: events.Key) -> None:
        if not event.character or event.character not in gauges.PIANO_KEYS:
            return
        if self.is_muted:
            self.action_silence()
        pitch, now = self.lowest + gauges.PIANO_KEYS.index(event.character), time.monotonic()
        (last, when), self.last_key = self.last_key, (pitch, now)
        if pitch in self.held:
            end, part = self.held[pitch]
            if last == pitch and (now - when < REPEAT_SECONDS or end - now < REPEAT_SECONDS):
                self.held[pitch] = max(end, now + REPEAT_SECONDS), part  # the key is being held
                return
            self.live.note_off(pitch, part)
        pools = self.live.voices
        if not pools:
            return
        part = pools[0].parts[0] if pools[0].parts else 0
        self.live.note_on(pitch, 0.8, part)
        self.held[pitch] = now + NOTE_SECONDS, part
