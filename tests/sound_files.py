"""Sound files that are put together byte by byte, or by libraries other than Plectra."""

import io
import struct
import zlib
from pathlib import Path

import numpy as np
import soundfile

RATE = 48000
MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
"""Ogg's checksum is zlib's, with the bits in the other order."""


def written(name, data):
    Path(name).write_bytes(data)
    return name


def chunk(name, data, order="<"):
    return name + struct.pack(order + "I", len(data)) + data + bytes(len(data) % 2)


def integers(samples, order="<"):
    return np.rint(32768 * np.asarray(samples)).astype(order + "i2").tobytes()


def wav(samples, extra=b"", rate=RATE, codec=1):
    channels = np.shape(samples)[1] if np.ndim(samples) > 1 else 1
    form = struct.pack(
        "<HHIIHH", codec, channels, rate, 2 * channels * rate % 2**32, 2 * channels, 16
    )
    return chunk(
        b"RIFF", b"WAVE" + chunk(b"fmt ", form) + chunk(b"data", integers(samples)) + extra
    )


def smpl(first, last, kind=0):
    fields = 0, 0, 20833, 69, 0, 0, 0, 1, 0, 0, kind, first, last, 0, 0
    return chunk(b"smpl", struct.pack("<15I", *fields))


def aiff_loop(first, end, sustain=1, release=0):
    """The chunks, with markers whose names have an odd and an even length."""
    markers = struct.pack(">HHI4sHI6s", 2, 7, first, b"\3beg", 9, end, b"\4last\0")
    instrument = struct.pack(">6bh6H", 69, 0, 0, 127, 1, 127, 0, sustain, 7, 9, release, 7, 9)
    return [chunk(b"MARK", markers, ">"), chunk(b"INST", instrument, ">")]


def aiff(samples, extra=(), kind=b"AIFF"):
    common = struct.pack(">HIHHQ", 1, len(samples), 16, 16398, RATE << 48)
    body = chunk(b"COMM", common + b"NONE\0\0" * (kind == b"AIFC"), ">") + b"".join(extra)
    return chunk(b"FORM", kind + body + chunk(b"SSND", bytes(8) + integers(samples, ">"), ">"), ">")


def by_soundfile(samples, kind, subtype=None, rate=RATE):
    soundfile.write(data := io.BytesIO(), samples, rate, subtype, format=kind)
    return data.getvalue()


def sealed(data):
    """An Ogg file's pages with right checksums, so that a change gets through to the decoder.

    Their serial number, which an encoder picks at random, becomes 0.
    """
    if not data.startswith(b"OggS"):
        return data
    pages = []
    for rest in data.split(b"OggS")[1:]:
        page = b"OggS" + rest[:10] + bytes(4) + rest[14:18] + bytes(4) + rest[22:]
        mirrored = zlib.crc32(page.translate(MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
        pages.append(page[:22] + mirrored.to_bytes(4).translate(MIRRORED) + page[26:])
    return b"".join(pages)


def flac(samples, applications):
    """With blocks after its STREAMINFO, as `flac --keep-foreign-metadata` writes them."""
    data = by_soundfile(samples, "FLAC")
    blocks = b"".join(b"\2" + len(each).to_bytes(3) + each for each in applications)
    return data[:42] + blocks + data[42:]


def by_pyav(samples, kind, codec, tags=None, rate=RATE):
    """In one channel."""
    import av

    with av.open(
        data := io.BytesIO(), "w", format=kind, options={"fflags": "bitexact"}
    ) as container:
        container.metadata.update(tags or {})
        stream = container.add_stream(codec, rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.float32(samples)[None], "flt", "mono")
        frame.sample_rate, frame.pts = rate, 0
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return data.getvalue()


def surge_wt(cycles, flags=0):
    full = 32768 if flags & 8 else 16384
    data = np.rint(full * cycles).astype("<i2") if flags & 4 else cycles.astype("<f4")
    return struct.pack("<4sIHH", b"vawt", *cycles.shape[::-1], flags) + data.tobytes()
