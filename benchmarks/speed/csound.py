"""Timing Csound."""

import resource
import subprocess
import tempfile
from pathlib import Path

from benchmarks.speed.timing import BLOCK, RATE

DOCUMENT = """<CsoundSynthesizer>
<CsInstruments>
sr = {rate}
ksmps = {block}
nchnls = {channels}
0dbfs = 1
{tables}
instr 1
{body}
endin
</CsInstruments>
<CsScore>
i 1 0 {seconds}
</CsScore>
</CsoundSynthesizer>
"""


def cpu_time(tables: str, body: str, channels: int, seconds: float) -> float:
    """To play an instrument for so long, with no output: a long run less a short one."""

    def run(length: float) -> float:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "voice.csd"
            fields = {"rate": RATE, "block": BLOCK, "channels": channels, "seconds": length}
            path.write_text(DOCUMENT.format(tables=tables, body=body, **fields))
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            subprocess.run(["csound", "-n", "-d", "-m0", path], check=True, capture_output=True)
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    return run(seconds + 0.1) - min(run(0.1) for _ in range(2))
