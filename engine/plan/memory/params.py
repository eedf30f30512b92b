"""The records of params."""

import hashlib
from functools import lru_cache

from plectra.graph.nodes import Param
from plectra.native.engine import Program
from plectra.native.events import Timeline
from plectra.native.params import Knob

LEAST_LOG_VALUE = 1e-300


@lru_cache(1024)
def key_of(name: str) -> int:
    """The number of a param or of a note's value in events, which is the same in every patch."""
    return int.from_bytes(hashlib.sha256(name.encode(errors="replace")).digest()[:7])


def add_knob(program: Program, node: Param, timeline: Timeline, rate: int) -> Knob:
    knob = program.knobs[program.knob_count]
    program.knob_count += 1
    knob.timeline, knob.key = timeline, key_of(node.name)
    knob.is_log = node.scale == "log"
    knob.low, knob.high = max(node.low, LEAST_LOG_VALUE) if knob.is_log else node.low, node.high
    knob.value = knob.target = node.default
    knob.glide = max(round(node.smooth * rate), 1)
    return knob
