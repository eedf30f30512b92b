"""Small text files, however they were saved."""

import codecs
import os
import re

from plectra.errors import PatchError
from plectra.files.paths import AnyPath, to_read

MOST_BYTES = 1 << 24
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # it begins with UTF-16's
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_END_IN_DOS = "\x1a"


def lines_of(path: AnyPath, kind: str) -> list[str]:
    """Without the space around each. `kind` is what the file should be, for the error message."""
    with open(to_read(path), "rb") as file:
        data = file.read(MOST_BYTES + 1)
    text = _decoded(data).replace("\ufeff", "").partition(_END_IN_DOS)[0].rstrip("\0")
    if "\0" in text or len(data) > MOST_BYTES:
        cause = "it is not text" if "\0" in text else f"it is over {MOST_BYTES >> 20} MiB"
        raise PatchError(f"{os.fspath(path)} is not {kind}: {cause}")
    # str.splitlines would also break at characters that a wrong code page can give.
    return [line.strip() for line in re.split(r"\r{0,2}\n|\r", text.rstrip())]


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    even, odd = data[::2].count(0), data[1::2].count(0)
    if abs(even - odd) > len(data) / 4:  # in UTF-16, every other byte of ASCII is zero
        return data.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")  # it has the letters of Latin-1
