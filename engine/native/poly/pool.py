"""The records of a `poly`."""

from plectra.native.events import Event, Timeline
from plectra.native.records import Floats, Record, Words
from plectra.native.tape import Port, Step, Wire

FREE, HELD, RELEASED, STOLEN = range(4)

KEYS = 128
IDLE_FREQ, IDLE_PITCH, IDLE_VELOCITY = 440.0, 69.0, 0.8
"""What a lane computes on while it has no note."""
LOWEST_KEY, HIGHEST_KEY = -128, 160
LANE_ROWS = (
    *("freq", "pitch", "velocity", "gate", "pan", "modulation", "key", "reverb", "chorus"),
    *("pressure", "unison", "volume", "aim", "gain", "slope", "energy", "keys"),
)
"""The fields of a pool that have a value for each lane. They lie one after another."""


class Voice(Record):
    state: int
    note: int
    part: int
    started: int
    serial: int
    heard: int
    """When it was last above SILENT."""
    level: float
    pitch: float
    freq: float
    """Before any bend."""
    untuned: float
    values: Words
    slide: int
    """The frames that its last slide takes."""
    slide_end: int
    pitch_gap: float
    log_gap: float
    velocity_gap: float
    """How far each was from its aim when the slide began. The frequency's is a logarithm."""
    due: int
    """For a note that was released as it began: when that takes effect. Otherwise 0."""
    envelope: float
    """The sum of the envelopes' states, at the last look."""


class Group(Record):
    steps: Step
    outputs: Port
    sums: Floats
    """For each channel and frame, a register of this group's share of the output."""
    done: int
    """Frames of this quantum that are computed."""
    sounding: int
    fading: int
    lanes: int
    """How many are computed."""
    slide_end: int
    """When its last slide ends, or 0 once its wires are steady again."""


class Row(Record):
    """`count` rows of state: where they are in the first group, and the step to the next."""

    data: Floats
    stride: int
    count: int
    first: float
    stream: int


class Part(Record):
    """The controls of one part."""

    bend: float
    ratio: float
    volume: float
    pan: float
    modulation: float
    reverb: float
    chorus: float
    pressure: float
    glide: float
    mono: float
    last_pitch: float
    last_freq: float
    """Of the note that it last began, or 0."""


class Own(Record):
    """One name that a voice reads with `note.value`, and its two rows."""

    key: int
    values: Floats
    is_given: Floats


class Pool(Record):
    timeline: Timeline
    limit: int
    hears: Words
    hears_count: int
    """How many parts it plays, or -1 for all."""
    parts: Part
    """The last is for all parts from CONTROLLED_PARTS up."""
    vibrato_step: float
    """In turns a frame, or 0 if the voice makes its own use of the modulation wheel."""
    has_vibrato: int
    reads_unison: int
    volume_slope: float
    channels: int
    outlets: Step
    """One for each channel, holding its wire and buffer."""
    prelude: Step
    """Steps that spread shared signals over the lanes."""
    prelude_count: int
    prepared: int
    groups: Group
    group_count: int
    step_count: int
    least_lanes: int
    voices: Voice
    top: int
    """No group from this one up is sounding."""
    playing: int
    """Voices in use, not counting stolen ones on their way out."""
    notes: int
    release_slope: float
    steal_slope: float
    attack: int
    """Frames for which a new note counts as loud."""
    hold: int
    """Frames for which a voice must stay silent to be freed."""
    lasts: int
    """Frames for which a voice that is not faded is kept in any case."""
    shortest: int
    """Frames for which a note of no length is held."""
    has_due: int
    has_gaps: int
    """Whether a silent voice may sound again, and so is kept while its envelopes run."""
    envelopes: Row
    envelope_count: int
    chokes: Words
    """For each of the KEYS, its group, or 0. A note ends the others of its group and part."""
    tuning: Floats
    """The Hz of each key from LOWEST_KEY on, if it is not equal temperament."""
    owns: Own
    own_count: int
    is_mono: int
    is_legato: int
    down: Event
    """The notes of mono lines whose keys are down, the latest last."""
    down_count: int
    pressed: int
    """The frame after that of the last change of pressure."""
    rate: float
    glide: float
    least_slide: int
    sliding: Floats
    freq_wires: Wire
    pitch_wires: Wire
    velocity_wires: Wire
    """One for each group."""
    rows: Row
    row_count: int
    seeds: Row
    seed_count: int
    carried: Row
    """What else goes with a voice to another lane."""
    carried_count: int
    # The LANE_ROWS:
    freq: Floats
    pitch: Floats
    velocity: Floats
    gate: Floats
    pan: Floats
    modulation: Floats
    key: Floats
    reverb: Floats
    chorus: Floats
    pressure: Floats
    unison: Floats
    """The lowest number that no other voice had, of those that held its key when it began."""
    volume: Floats
    aim: Floats
    """Where the volume is going."""
    gain: Floats
    slope: Floats
    energy: Floats
    keys: Words
    """The note of each held voice, or -1."""
