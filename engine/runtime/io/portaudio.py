"""The PortAudio library, through sounddevice. No other module imports that."""

import atexit
import contextlib
import ctypes
import importlib.util
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from typing import Any

from plectra.errors import DeviceError

PATIENCE = 10.0


class PortAudio:
    """One loaded copy of PortAudio. It lists the cards only once, and is not thread-safe."""

    has_lost_a_card = False

    def __init__(self, sd: Any, path: str) -> None:
        self.sd, self.path, self.lock = sd, path, threading.RLock()
        self.is_stale = False
        """Whether a card has gone since this copy listed the cards."""

    @contextlib.contextmanager
    def alone(self) -> Iterator[Any]:
        """Hold the library's lock and yield sounddevice. Raise if a hung call still has the
        lock."""
        if not self.lock.acquire(timeout=PATIENCE):
            self.give_up()
            raise DeviceError("PortAudio has hung on a sound card that went away: try again")
        try:
            yield self.sd
        finally:
            self.lock.release()

    def give_up(self) -> None:
        """Use this copy for no new stream, and do not shut it down at exit, which could hang."""
        self.is_stale = PortAudio.has_lost_a_card = True
        atexit.unregister(self.sd._exit_handler)


_latest: PortAudio | None = None
_lock = threading.RLock()


def current(afresh: bool = False) -> PortAudio:
    """Return the copy of PortAudio to use. With `afresh`, load a new one to list the cards again.

    Restarting the old copy would close the streams that it has open, the user's own among them, and
    would never return once a JACK server has died.
    """
    global _latest
    with _lock:
        if not _latest:
            _hush_alsa()
            sd = _sounddevice()
            _latest = PortAudio(sd, _path_of(sd._libname))
        elif afresh or _latest.is_stale:
            with contextlib.suppress(OSError, _latest.sd.PortAudioError):
                _latest = _copy_of(_latest)
        return _latest


def has_looked() -> bool:
    return _latest is not None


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


def _path_of(name: str) -> str:
    """Return the path of a loaded library. On Linux, sounddevice knows only its file name."""
    with contextlib.suppress(OSError), open("/proc/self/maps", errors="replace") as maps:
        files = (line.rstrip("\n").split(None, 5)[-1] for line in maps)
        return next((each for each in files if os.path.basename(each).startswith(name)), name)
    return name


def _copy_of(old: PortAudio) -> PortAudio:
    spec = importlib.util.find_spec("sounddevice")
    assert spec and spec.loader
    sd: Any = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sd)
    atexit.unregister(sd._exit_handler)
    sd._terminate()  # on the first library, which counts its users
    with tempfile.TemporaryDirectory(prefix="plectra-", ignore_cleanup_errors=True) as folder:
        path = shutil.copy(old.path, folder)
        sd._lib = sd._ffi.dlopen(path)
    sd._initialize()
    atexit.register(sd._exit_handler)
    return PortAudio(sd, old.path)


def _hush_alsa() -> None:
    """Stop ALSA from printing its errors, which it also returns as codes.

    The handler must be a native function, and `getpid` is one that does no harm.
    """
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL("libasound.so.2").snd_lib_error_set_handler(ctypes.CDLL(None).getpid)
