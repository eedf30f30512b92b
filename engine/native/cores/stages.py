"""Threads that take turns at the stages of a patch.

A stage is a tape with a clock of its own. It may run as far as the stages that it reads have come,
and up to the horizon, which the caller keeps within a ring's length of the output. A worker stays
with a stage for as long as it can, as that stage's memory is in its core's cache.
"""

from plectra.native.clock import keep_time
from plectra.native.cores.rings import slot_of
from plectra.native.cores.teams import Claim, Seat, Team, assist, lead
from plectra.native.events import Event, Timeline, collect, receive
from plectra.native.poly.pool import Pool
from plectra.native.primitives import flush_denormals, replace, restore_denormals
from plectra.native.records import Record, Shared, Words
from plectra.native.tape import Step, run
from plectra.native.target import QUANTUM


class Stage(Claim):
    reached: Shared[int]
    """Its rings are filled up to this frame."""
    timeline: Timeline
    steps: Step
    step_count: int
    sources: Words
    source_count: int
    """The stages that it reads."""
    pools: Pool
    pool_count: int
    team: Team


class Crew(Record):
    stages: Stage
    stage_count: int
    cues: Timeline
    """The timeline that takes in the tracks, ahead of all stages."""
    output: Timeline
    """The timeline of the engine, which gives out what the stages have computed."""
    due: Words
    """For each slot, that quantum's events."""
    playing: Words
    """For each slot, the end of the latest quantum in it at which a poly with gaps had a voice."""
    horizon: Shared[int]
    batch: Shared[int]
    """The frames after which a stage lets its readers go on."""
    is_stopped: Shared[int]
    ready: int
    """The output may go up to this frame."""


def look_ahead(crew: Crew, horizon: int) -> None:
    """Collect the events up to a frame, and let the stages run that far."""
    cues = crew.cues
    while cues.clock < horizon:
        receive(cues)
        cues.due = Event(0)
        collect(cues)
        crew.due[slot_of(cues.clock)] = int(cues.due)
        cues.clock += QUANTUM
    crew.horizon = cues.clock


def work(crew: Crew, worker: int, until: int) -> None:
    """Run stages until all have reached a frame, or there is nothing that this worker can do."""
    mode = flush_denormals()
    while is_wanted(crew, until):
        stage = furthest_behind(crew)
        if stage:
            take(crew, stage, worker, until)
        elif not help_crowd(crew, worker):
            break
    restore_denormals(mode)


def is_wanted(crew: Crew, until: int) -> bool:
    return not crew.is_stopped and reached(crew) < until


def hand_over(crew: Crew, until: int) -> None:
    """Work for the output, and once it can go up to a frame, tell it of any fault before that."""
    work(crew, 0, until)
    if reached(crew) >= until:
        for i in range(crew.stage_count):
            fault = crew.stages[i].timeline.first_fault
            if fault < until:
                crew.output.first_fault = min(crew.output.first_fault, fault)
        crew.ready = until


def reached(crew: Crew) -> int:
    least = crew.horizon
    for i in range(crew.stage_count):
        least = min(least, crew.stages[i].reached)
    return least


def limit_of(crew: Crew, stage: Stage) -> int:
    least = crew.horizon
    for i in range(stage.source_count):
        least = min(least, Stage(stage.sources[i]).reached)
    return least


def furthest_behind(crew: Crew) -> Stage:
    """Of the stages that are free and can go on, if there are any."""
    found = Stage(0)
    for i in range(crew.stage_count):
        stage = crew.stages[i]
        is_further = not (stage.is_taken or (found and found.reached <= stage.reached))
        if is_further and stage.reached < limit_of(crew, stage):
            found = stage
    return found


def help_crowd(crew: Crew, worker: int) -> bool:
    """Help with a crowded poly for one batch, and say whether there was one."""
    for i in range(crew.stage_count):
        team = crew.stages[i].team
        if team and team.stage.is_taken and team.is_crowded:
            seat = Seat(team.seats[worker])
            if crew.stages[i].reached >= seat.shunned_until:
                assist(team, seat, crew.batch // QUANTUM)
                return True
    return False


def take(crew: Crew, stage: Stage, worker: int, until: int) -> None:
    """Run a stage for as long as it can go on, unless another worker has just taken it."""
    if not replace(Words(stage), 0, 1):
        return
    if stage.team:
        lead(stage.team, Seat(stage.team.seats[worker]))
    while stage.reached < limit_of(crew, stage) and is_wanted(crew, until):
        advance(crew, stage, min(limit_of(crew, stage), stage.reached + crew.batch))
    stage.is_taken = 0


def advance(crew: Crew, stage: Stage, end: int) -> None:
    timeline = stage.timeline
    while timeline.clock < end and not crew.is_stopped:
        slot = slot_of(timeline.clock)
        timeline.due = Event(crew.due[slot])
        run(stage.steps, stage.step_count, 0, QUANTUM, 1)
        keep_time(timeline)
        timeline.clock += QUANTUM
        for i in range(stage.pool_count):
            if stage.pools[i].has_gaps and stage.pools[i].playing:
                crew.playing[slot] = timeline.clock
    stage.reached = timeline.clock
