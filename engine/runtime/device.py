"""Sound cards, through sounddevice. No other module imports it."""

import atexit
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from plectra.errors import DeviceError

CLOSING_SECONDS = 2.0
UNAVAILABLE = -9985
"""PortAudio's paDeviceUnavailable."""
NO_CARD = "no sound card was found: connect one, or start a sound server such as PipeWire or JACK"
_SEE_DEVICES = "`plectra devices` lists the sound cards"
_RESTART = "PortAudio looks for cards only once, so start Python again"

_lock = threading.RLock()
_lost: set[int] = set()


@contextmanager
def _alone() -> Iterator[None]:
    """PortAudio is not safe for two threads at once. A call that has hung keeps the lock."""
    if not _lock.acquire(timeout=5 * CLOSING_SECONDS):
        raise DeviceError("PortAudio has hung on a sound card that went away: start Python again")
    try:
        yield
    finally:
        _lock.release()


def _sounddevice() -> Any:
    try:
        import sounddevice
    except OSError as error:
        raise DeviceError(
            f"playing live needs the PortAudio library ({error}). Install it with "
            "`sudo apt install libportaudio2`, `sudo dnf install portaudio` or "
            "`brew install portaudio`"
        ) from None
    except Exception as error:
        raise DeviceError(f"playing live needs sounddevice, which cannot start: {error}") from None
    return sounddevice


@dataclass(frozen=True)
class Device:
    index: int
    name: str
    host: str
    inputs: int
    outputs: int
    rate: int
    is_default: bool
    is_default_input: bool


def devices() -> list[Device]:
    sd = _sounddevice()
    with _alone():
        cards, hosts = sd.query_devices(), sd.query_hostapis()
        default_input, default = sd.default.device
    return [
        Device(
            index,
            each["name"],
            hosts[each["hostapi"]]["name"],
            each["max_input_channels"],
            each["max_output_channels"],
            round(each["default_samplerate"]),
            index == default,
            index == default_input,
        )
        for index, each in enumerate(cards)
    ]


def find(wanted: int | str | None) -> Device:
    """By number, by part of its name, or the default."""
    present = [each for each in devices() if each.outputs]
    if wanted is None:
        found = [each for each in present if each.is_default] or present[:1]
    elif isinstance(wanted, str):
        found = [each for each in present if each.name == wanted][:1] or [
            each for each in present if wanted.lower() in f"{each.name} {each.host}".lower()
        ]
    else:
        found = [each for each in present if each.index == wanted]
    if len(found) == 1:
        return found[0]
    choices = ", ".join(f"{each.index} ({each.name}, {each.host})" for each in found or present)
    if found:
        raise DeviceError(f"several devices match {wanted!r}: {choices}")
    if present:
        raise DeviceError(f"there is no output device {wanted!r}; there are: {choices}")
    raise DeviceError(NO_CARD if wanted is None else f"there is no device {wanted!r}: {NO_CARD}")


def input_for(output: Device) -> Device:
    """The same card if it was chosen and can record, and otherwise the default input."""
    present = [each for each in devices() if each.inputs and each.host == output.host]
    own = [output] if output.inputs else []
    default = [each for each in present if each.is_default_input]
    if found := (default + own if output.is_default else own + default) + present:
        return found[0]
    raise DeviceError(f"the patch reads audio_in(), but no device on {output.host} has an input")


class Stream:
    """An output stream whose callback is native code, so that it never waits for the GIL."""

    def __init__(
        self,
        device: Device,
        rate: int,
        channels: int,
        block: int,
        callback: int,
        data: int,
        source: tuple[Device, int] | None,
    ) -> None:
        """`source` is a device to record from, and how many of its channels."""
        self.sd = sd = _sounddevice()
        self.device = device
        try:
            with _alone():
                # Private by name, but sounddevice documents it for libraries with a C callback.
                self.stream = sd._StreamBase(
                    "duplex" if source else "output",
                    samplerate=rate,
                    blocksize=block,
                    device=(source[0].index, device.index) if source else device.index,
                    channels=(source[1], channels) if source else channels,
                    dtype="float32",
                    latency="low",
                    clip_off=True,
                    dither_off=True,
                    callback=callback,
                    wrap_callback=None,
                    userdata=sd._ffi.cast("void*", data),
                )
        except sd.PortAudioError as error:
            if device.index in _lost:
                raise DeviceError(f"{device.name} has gone. If it is back: {_RESTART}") from None
            if error.args[1:2] == (UNAVAILABLE,):
                raise DeviceError(
                    f"{device.name} is unplugged, or another program has it; {_SEE_DEVICES}"
                ) from None
            cause = str(error.args[0]).removeprefix("Error opening _StreamBase: ")
            raise DeviceError(
                f"{device.name} will not play {channels} channels at {rate} Hz in blocks of "
                f"{block} ({cause}). Its own rate is {device.rate} Hz; {_SEE_DEVICES}"
            ) from None

    @property
    def load(self) -> float:
        return float(self.stream.cpu_load)

    @property
    def latency(self) -> float:
        """Of the output, in seconds."""
        found = self.stream.latency
        return float(found[1] if isinstance(found, tuple) else found)

    @property
    def is_active(self) -> bool:
        try:
            return bool(self.stream.active)
        except self.sd.PortAudioError:
            return False

    def start(self) -> None:
        try:
            with _alone():
                self.stream.start()
        except self.sd.PortAudioError as error:
            raise DeviceError(f"the sound card will not start: {error.args[0]}") from None

    def close(self) -> bool:
        """Whether it did close. Once a JACK server has died, PortAudio never returns from this."""

        def stop_and_close() -> None:
            with _lock:
                self.stream.stop()
                self.stream.close()

        closing = threading.Thread(target=stop_and_close, daemon=True)
        closing.start()
        closing.join(CLOSING_SECONDS)
        if closing.is_alive():
            self.abandon()
        return not closing.is_alive()

    def abandon(self) -> None:
        """Leave the stream open, and keep sounddevice from hanging on it at exit."""
        _lost.add(self.device.index)
        atexit.unregister(self.sd._exit_handler)
