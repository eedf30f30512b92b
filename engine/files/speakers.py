"""Which loudspeaker each channel of a saved file is for. A `Sound` has them in WAV's order."""

import os
import struct
from pathlib import Path

from plectra.files.riff import AIFF, WAVE, chunks

MASKS = {3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}
"""A bit for each speaker of 3.0, quad, 5.0, 5.1, 6.1 and 7.1: the layouts of Vorbis and FLAC."""
VORBIS_ORDERS = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 4, 5, 3],
    7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}
"""Vorbis has the centre between left and right, the sides before the rear, and the LFE last."""
EXTENSIBLE, MASK_PLACE = b"\xfe\xff", 20
"""The tag of a `fmt ` chunk that has a mask, and where in the chunk that is."""
BY_MASK = 0x10000
"""The layout tag of a `CHAN` chunk that gives a mask, whose bits are WAV's."""


def label(path: Path, channels: int) -> None:
    """Name the speakers in a finished WAV or AIFF file. libsndfile knows only some layouts."""
    with path.open("r+b") as file:
        for name, _ in chunks(file, WAVE + AIFF):
            if name == b"fmt " and file.read(2) == EXTENSIBLE:
                file.seek(MASK_PLACE - 2, os.SEEK_CUR)
                file.write(struct.pack("<I", MASKS[channels]))
                return
            if name == b"COMM":
                end = file.seek(0, os.SEEK_END)
                file.write(
                    bytes(end % 2) + struct.pack(">4s4I", b"CHAN", 12, BY_MASK, MASKS[channels], 0)
                )
                size = file.tell() - 8
                file.seek(4)
                file.write(struct.pack(">I", size))
                return
