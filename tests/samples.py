"""Files for tests: other people's, if they are there, and small MIDI files made on the spot."""

import struct
from pathlib import Path

from plectra import Score

SHARED = Path(__file__).parents[2] / "shared" / "data"
END = "00 ff2f00"


def midi(*tracks, form=1, division=96):
    """Tracks are in hexadecimal. At the default tempo, 60 is half a second."""
    chunks = [b"MTrk" + len(data := bytes.fromhex(t)).to_bytes(4) + data for t in tracks]
    return b"MThd" + struct.pack(">IHHH", 6, form, len(tracks), division) + b"".join(chunks)


def read(data):
    Path("a.mid").write_bytes(data)
    return Score.from_midi("a.mid")


def notes(data):
    return [(round(n.at, 6), n.pitch, round(n.seconds, 6)) for n in read(data).notes]
