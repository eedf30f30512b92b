"""Sound cards, and streams on them."""

import ctypes
import threading
from dataclasses import dataclass, field

from plectra.errors import DeviceError
from plectra.runtime.io import portaudio, servers
from plectra.runtime.io.portaudio import PortAudio

CLOSING_SECONDS = 2.0
UNAVAILABLE = -9985
"""PortAudio's paDeviceUnavailable."""
WASAPI = "Windows WASAPI"
"""The host API that is preferred on Windows. It has a third of the latency of MME, which is
PortAudio's default, and takes floats."""
NO_CARD = "no sound card was found: connect one, or start a sound server such as PipeWire or JACK"
_READ_TIME = ctypes.PYFUNCTYPE(ctypes.c_double, ctypes.c_void_p)
_SEE_DEVICES = "`plectra devices` lists the sound cards"


@dataclass(frozen=True)
class Device:
    index: int
    name: str
    host: str
    inputs: int
    outputs: int
    guessed_rate: int
    is_default: bool
    is_default_input: bool
    """Whether this is the default input device of its host API, such as ALSA or JACK."""
    library: PortAudio = field(compare=False, repr=False)

    @property
    def is_served(self) -> bool:
        """Whether this ALSA device may lead to a sound server, PipeWire or PulseAudio."""
        return self.host == "ALSA" and self.name in servers.NAMES

    @property
    def is_jack(self) -> bool:
        return self.host.startswith("JACK")

    @property
    def rate(self) -> int:
        return (self.is_served and servers.rate_of(self.name)) or self.guessed_rate

    def __str__(self) -> str:
        return f"{self.name}, {self.host}"


def devices(afresh: bool = False) -> list[Device]:
    library = portaudio.current(afresh)
    with library.alone() as sd:
        cards, hosts, default = sd.query_devices(), sd.query_hostapis(), sd.default.device[1]
        is_chosen = default != sd._lib.Pa_GetDefaultOutputDevice()  # through sounddevice.default
        chosen_input = sd.default.device[0]
    better = [each["default_output_device"] for each in hosts if each["name"] == WASAPI]
    default = better[0] if better and better[0] >= 0 and not is_chosen else default
    home = cards[chosen_input]["hostapi"] if chosen_input >= 0 else None
    return [
        Device(
            index,
            each["name"],
            hosts[each["hostapi"]]["name"],
            each["max_input_channels"],
            each["max_output_channels"],
            round(each["default_samplerate"]),
            index == default,
            index == chosen_input
            if each["hostapi"] == home
            else index == hosts[each["hostapi"]]["default_input_device"],
            library,
        )
        for index, each in enumerate(cards)
    ]


def matching(wanted: int | str | None, present: list[Device]) -> list[Device]:
    if wanted is None:
        return [each for each in present if each.is_default] or present[:1]
    if not isinstance(wanted, str):
        return [each for each in present if each.index == wanted]
    exact = [each for each in present if wanted in (each.name, str(each))]
    words = wanted.lower().replace(",", "")
    found = exact or [each for each in present if words in str(each).lower().replace(",", "")]
    found = [each for each in found if each.host == WASAPI] or found  # each host lists the card
    return found[:1] if exact else found


def find(wanted: int | str | None) -> Device:
    """Find an output device by its number or part of its name, or with None, the default one.

    If nothing matches, the cards are listed afresh, as one may have been plugged in since.
    """
    has_looked = portaudio.has_looked()
    present = [each for each in devices() if each.outputs]
    if has_looked and not matching(wanted, present):
        present = [each for each in devices(afresh=True) if each.outputs]
    if len(found := matching(wanted, present)) == 1:
        return found[0]
    choices = ", ".join(f"{each.index} ({each})" for each in found or present)
    if found:
        raise DeviceError(f"several devices match {wanted!r}: {choices}")
    if present:
        raise DeviceError(f"there is no output device {wanted!r}; there are: {choices}")
    if PortAudio.has_lost_a_card:
        raise DeviceError(f"the sound card has gone, and is not back: {NO_CARD}")
    raise DeviceError(NO_CARD if wanted is None else f"there is no device {wanted!r}: {NO_CARD}")


def input_for(output: Device) -> Device:
    """Choose the device to record from while playing on `output`.

    That is the same card if the user chose it and it has inputs, and otherwise the default input.
    """
    present = [each for each in devices() if each.inputs and each.host == output.host]
    own = [output] if output.inputs else []
    default = [each for each in present if each.is_default_input]
    if found := (default + own if output.is_default else own + default) + present:
        return found[0]
    raise DeviceError(f"the patch reads audio_in(), but no device on {output.host} has an input")


class CardStream:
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
        latency: float | None,
    ) -> None:
        """`source` is a device to record from, and how many of its channels."""
        self.device, self.library, sd = device, device.library, device.library.sd
        usual = "high" if device.is_served else "low"  # a server drops out at its low one
        self.servers = servers.listening() if device.is_served else set()
        converting = sd.WasapiSettings(auto_convert=True) if device.host == WASAPI else None
        try:
            with self.library.alone():
                # Private by name, but sounddevice documents it for libraries with a C callback.
                self.stream = sd._StreamBase(
                    "duplex" if source else "output",
                    samplerate=rate,
                    blocksize=block,
                    device=(source[0].index, device.index) if source else device.index,
                    channels=(source[1], channels) if source else channels,
                    dtype="float32",
                    latency=usual if latency is None else latency,
                    extra_settings=converting,
                    clip_off=False,  # or in 32-bit integers, 1 becomes -1
                    dither_off=True,
                    callback=callback,
                    wrap_callback=None,
                    userdata=sd._ffi.cast("void*", data),
                )
        except sd.PortAudioError as error:
            if error.args[1:2] == (UNAVAILABLE,):
                self.library.is_stale = True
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
        """The latency of the output, in seconds."""
        found = self.stream.latency
        return float(found[1] if isinstance(found, tuple) else found)

    @property
    def time(self) -> float:
        """PortAudio's clock. The call keeps the GIL, so that the answer is still fresh."""
        sd = self.library.sd
        addresses = sd._lib.Pa_GetStreamTime, self.stream._ptr
        function, stream = (int(sd._ffi.cast("uintptr_t", each)) for each in addresses)
        return float(_READ_TIME(function)(stream))

    @property
    def is_active(self) -> bool:
        try:
            return bool(self.stream.active)
        except self.library.sd.PortAudioError:
            return False

    @property
    def may_resume(self) -> bool:
        """Whether a stream that has stalled may play again.

        A sound server may resume as long as it is running. A card that stalls has been unplugged.
        """
        if self.device.is_served:
            return self.servers <= servers.listening()
        return self.device.is_jack

    def start(self) -> None:
        try:
            with self.library.alone():
                self.stream.start()
        except self.library.sd.PortAudioError as error:
            raise DeviceError(f"the sound card will not start: {error.args[0]}") from None

    def close(self, at_once: bool = False) -> bool:
        """Close the stream, and return whether that finished in time.

        Another thread does it, because PortAudio never returns from it once a JACK server has died.
        """

        def stop_and_close() -> None:
            with self.library.lock:
                (self.stream.abort if at_once else self.stream.stop)()
                self.stream.close()

        closing = threading.Thread(target=stop_and_close, daemon=True)
        closing.start()
        closing.join(CLOSING_SECONDS)
        if closing.is_alive():
            self.abandon()
        return not closing.is_alive()

    def abandon(self) -> None:
        """Leave the stream open and stop using its copy of PortAudio, as closing it could hang."""
        self.library.give_up()
