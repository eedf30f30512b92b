"""Writing a file so that a failure leaves what was there before."""

import contextlib
import errno
import itertools
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path

from plectra.files import objects
from plectra.files.paths import AnyPath, expanded

PROBE_BYTES = 1 << 16


class Replacement:
    """The work goes into a file beside the target, which is renamed when all has gone well."""

    mode = 0o666

    def __init__(self, path: AnyPath) -> None:
        self.target, self.name = Path(os.path.realpath(expanded(path))), os.fspath(path)
        self._partials: list[Path] = []
        if not self.target.parent.is_dir():
            raise FileNotFoundError(
                errno.ENOENT, "there is no such folder", str(self.target.parent)
            )
        if self.target.exists():
            mode = self.target.stat().st_mode
            if not stat.S_ISREG(mode):
                raise OSError(
                    errno.EINVAL, "will not replace what is not a regular file", self.name
                )
            if not (mode & 0o222 and os.access(self.target, os.W_OK)):
                raise PermissionError(errno.EACCES, "the file is read-only", self.name)

    def begin(self) -> Path:
        """A new, empty file to write."""
        self._partials.append(self.target.with_name(f".plectra-{os.urandom(6).hex()}.partial"))
        try:
            self._partials[-1].touch(self.mode, exist_ok=False)
        except OSError as error:
            self._partials.pop()
            raise self._failure(error) from None
        return self._partials[-1]

    @property
    def is_begun(self) -> bool:
        return bool(self._partials)

    @contextlib.contextmanager
    def rewriting(self) -> Iterator[Path]:
        """Gives the work so far, to be copied into a file that is begun meanwhile.

        Afterwards only the copy is left, or after a failure of the disk, only the original.
        """
        original = self._partials[-1]
        try:
            yield original
        except OSError:
            while self._partials[-1] != original:
                self._partials.pop().unlink()
            raise
        self._partials.remove(original)
        original.unlink()

    def write_bytes(self, data: bytes) -> None:
        """The whole of the work, in one call."""
        try:
            partial = self.begin()
            try:
                partial.write_bytes(data)
            except OSError as error:
                raise self._failure(error) from None
            self.commit()
        finally:
            self.abandon()

    def check_room(self) -> None:
        """Raise the system's own error if the file cannot grow, which a library may have hidden."""
        size = self._partials[-1].stat().st_size
        try:
            with self._partials[-1].open("ab") as file:
                file.write(bytes(PROBE_BYTES))
        except OSError as error:
            raise self._failure(error) from None
        finally:
            os.truncate(self._partials[-1], size)

    def commit(self) -> None:
        with contextlib.suppress(OSError):  # there may be no target, or a disk without modes
            shutil.copymode(self.target, self._partials[-1])
        try:
            self._partials[-1].replace(self.target)
        except OSError as error:  # as on Windows, while another program has the target open
            raise OSError(
                error.errno,
                f"cannot be replaced ({error.strerror}); the new one is {self.commit_beside()}",
                self.name,
            ) from None
        self._partials.pop()

    def commit_beside(self) -> Path:
        """Keep the work, under a name that no file has, and return that."""
        partial, target = self._partials.pop(), self.target
        others = (target.with_stem(f"{target.stem}-{n}") for n in itertools.count(2))
        free = next(each for each in itertools.chain([target], others) if not each.exists())
        try:
            return partial.replace(free)
        except OSError:
            return partial

    def abandon(self) -> None:
        """Delete whatever has not been committed."""
        while self._partials:
            self._partials.pop().unlink(missing_ok=True)

    def _failure(self, error: OSError) -> OSError:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = f"the disk is full ({error.strerror})" if is_full else error.strerror
        return OSError(error.errno, f"cannot write: {cause}", self.name)


class Delivery(Replacement):
    """For a file object, the work goes into a temporary file, which is copied to it at the end.

    Encoders go back to complete their headers, which a pipe would not allow.
    """

    mode = 0o600

    def __init__(self, file: objects.Writable) -> None:
        objects.check(file, "write")
        self.file, self.name, self._partials = file, objects.name_of(file), []

    def begin(self) -> Path:
        self.target = Path(tempfile.gettempdir(), "sound")
        return super().begin()

    def write_bytes(self, data: bytes) -> None:
        objects.write_all(self.file, [data])

    def commit(self) -> None:
        with self._partials[-1].open("rb") as work:
            objects.write_all(self.file, objects.blocks_of(work))
        self.abandon()


def replacement_for(path: objects.OutputFile) -> Replacement:
    return Replacement(path) if isinstance(path, str | os.PathLike) else Delivery(path)
