"""The records of params, and of the clock of beats."""

import hashlib
from collections.abc import Mapping
from functools import lru_cache

from plectra.graph.nodes import Param
from plectra.native.engine import Program
from plectra.native.events import Tempo, Timeline
from plectra.native.params import ParamState
from plectra.plan.memory.arena import Arena
from plectra.tempo_map import USUAL

LEAST_LOG_VALUE = 1e-300


@lru_cache(1024)
def key_of(name: str) -> int:
    """The number by which events name a param or a note's value. It is the same in every patch."""
    return int.from_bytes(hashlib.sha256(name.encode(errors="replace")).digest()[:7])


def add_param(program: Program, node: Param, timeline: Timeline, rate: int) -> ParamState:
    param = program.params[program.param_count]
    program.param_count += 1
    param.timeline, param.key = timeline, key_of(node.name)
    param.is_log = node.scale == "log"
    param.low, param.high = max(node.low, LEAST_LOG_VALUE) if param.is_log else node.low, node.high
    param.value = param.target = node.default
    param.glide = max(round(node.smooth * rate), 1)
    return param


def preset_params(program: Program, values: Mapping[str, float]) -> None:
    """Have params start at these values. A name that the program has no record for is ignored."""
    by_key = {key_of(name): value for name, value in values.items()}
    for i in range(program.param_count if values else 0):
        if (param := program.params[i]).key in by_key:
            param.value = param.target = by_key[param.key]


def usual_tempo(arena: Arena) -> Tempo:
    """The clock as it runs until an event sets it."""
    tempo = arena.record(Tempo)
    tempo.bpm = USUAL
    return tempo
