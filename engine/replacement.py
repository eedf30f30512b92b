"""Writing a file so that a failure leaves what was there before."""

import errno
import os
import shutil
import stat
from pathlib import Path


class Replacement:
    """The work goes into a file beside the target, which is renamed when all has gone well."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name, self.target = os.fspath(path), Path(os.path.realpath(path))
        self.partials: list[Path] = []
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
        self.partials.append(self.target.with_name(f".plectra-{os.urandom(6).hex()}.partial"))
        try:
            self.partials[-1].touch(exist_ok=False)
        except OSError as error:
            self.partials.pop()
            raise OSError(error.errno, error.strerror, self.name) from None
        return self.partials[-1]

    def commit(self) -> None:
        if self.target.exists():
            shutil.copymode(self.target, self.partials[-1])
        self.partials[-1].replace(self.target)

    def abandon(self) -> None:
        """Delete whatever has not been committed."""
        while self.partials:
            self.partials.pop().unlink(missing_ok=True)
