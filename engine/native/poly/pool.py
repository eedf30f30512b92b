"""The records of a `poly`."""

from plectra.native.events import Event, Timeline
from plectra.native.records import Floats, Record, Words
from plectra.native.tape import Port, Step, Wire

FREE, HELD, RELEASED, STOLEN = range(4)

KEYS = 128
IDLE_FREQ, IDLE_PITCH, IDLE_VELOCITY = 440.0, 69.0, 0.8
"""The note values that a lane computes with while it has no note."""
LOWEST_KEY, HIGHEST_KEY = -128, 160
LANE_ROWS = (
    *("freq", "pitch", "velocity", "gate", "pan", "modulation", "key", "reverb", "chorus"),
    *(
        "pressure",
        "is_down",
        "unison",
        "volume",
        "aim",
        "gain",
        "slope",
        "energy",
        "revision",
        "keys",
    ),
)
"""The fields of a pool that have a value for each lane. They lie one after another."""


class VoiceState(Record):
    state: int
    note: int
    part: int
    started: int
    serial: int
    heard: int
    """The frame at which the voice was last above SILENT."""
    level: float
    pitch: float
    freq: float
    """The note's frequency before any bend."""
    untuned: float
    bend: float
    ratio: float
    """Its part's bend, which in an MPE zone it follows only while its key is down."""
    is_up: int
    """0, RAISED or PEDALLED."""
    values: Words
    sound: int
    slide: int
    """The length in frames of the voice's latest slide."""
    slide_end: int
    pitch_gap: float
    log_gap: float
    velocity_gap: float
    """The three gaps are the distances from the targets as the slide began. `log_gap` is that of
    the frequency's logarithm."""
    due: int
    """If the note was released as it began, the frame at which that takes effect. Otherwise 0."""
    envelope: float
    """The sum of the envelopes' states when the voice was last checked."""


class Group(Record):
    steps: Step
    outputs: Port
    """The voice's signal for each channel, and then the weight of each."""
    sums: Floats
    """For each channel and frame, a register of this group's share of the output."""
    done: int
    """How many frames of this quantum have been computed."""
    sounding: int
    fading: int
    lanes: int
    """How many of the group's lanes are computed."""
    slide_end: int
    """The frame at which the group's last slide ends, or 0 once its wires are steady again."""


class Row(Record):
    """`count` rows of state: where they are in the first group, and the step to the next."""

    data: Floats
    stride: int
    count: int
    first: float
    stream: int


class VoiceArray(Record):
    """An `Array` field of a unit in a voice. `addresses` and `written` are rows of group 0."""

    addresses: Words
    written: Floats
    group_step: int
    rows: int
    columns: int
    stride: int
    values: Floats
    values_step: int
    """The step through `values`, which is 0 if every element starts with the same value."""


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
    """The pitch and the frequency of the note that the part began last, or 0."""
    is_pedalled: int
    pedalled_at: int
    """The frame at which the sustain pedal went down."""
    portamento: float
    """The seconds that CC 5 has given, or less than 0."""
    source: int
    """One more than the key from which the next note slides, or 0."""
    zone: int
    """One more than the part that manages this one in an MPE zone, or 0."""
    is_manager: int
    program: int
    bank: int
    """Each is one more than its control, or 0."""
    raw_volume: float
    raw_expression: float
    """Controllers 7 and 11, as far as a reader of MIDI has put them into `volume`."""


class Controller(Record):
    """One number that a voice reads with `note.cc`."""

    number: int
    values: Floats
    """For each lane."""
    settings: Floats
    """For each part, laid out as `Pool.parts` is."""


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
    """How many parts the pool plays, or -1 for all."""
    named: Words
    named_count: int
    """The parts that any poly of the patch is given by number."""
    parts: Part
    """The controls of each part. The last record serves all parts from CONTROLLED_PARTS up."""
    vibrato_step: float
    """The vibrato's turns per frame, or 0 if the voice reads the modulation wheel itself."""
    has_vibrato: int
    reads_unison: int
    volume_slope: float
    channels: int
    outlets: Step
    """A record for each output channel, which holds its wire and its buffer."""
    zeros: Floats
    prelude: Step
    """Steps that spread shared signals over the lanes."""
    prelude_count: int
    prepared: int
    groups: Group
    group_count: int
    step_count: int
    team: int
    share_groups: int
    delegate: int
    """If threads may share the groups, the addresses of their record and of these functions."""
    lent: int
    """The groups below this one are in the caches of other threads."""
    least_lanes: int
    voices: VoiceState
    top: int
    """No group from this one up is sounding."""
    playing: int
    """How many voices are in use, not counting stolen ones that are fading out."""
    notes: int
    revisions: int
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
    """The choke group of each key, or 0. A note ends the others of its choke group and part."""
    tuning: Floats
    """The frequency in Hz of each key from LOWEST_KEY on, or null for equal temperament."""
    owns: Own
    own_count: int
    controllers: Controller
    controller_count: int
    zones: int
    carry_note: int
    inherit: int
    """If it plays zones, the addresses of their record and of these functions of `zones.swap`."""
    is_mono: int
    is_legato: int
    down: Event
    """The notes of mono lines whose keys are down, the latest last."""
    down_count: int
    pressed: int
    """The frame after the last change of pressure."""
    rate: float
    glide: float
    least_slide: int
    sliding: Floats
    sliding_step: int
    """From one group's sliding values to the next's, which is 0 if the groups take turns."""
    freq_wires: Wire
    pitch_wires: Wire
    velocity_wires: Wire
    """Each of these three has a wire for each group."""
    rows: Row
    row_count: int
    seeds: Row
    seed_count: int
    carried: Row
    """The rows that a new note does not reset, but that move with a voice to another lane."""
    carried_count: int
    arrays: VoiceArray
    array_count: int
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
    is_down: Floats
    """1, until the key goes up while a pedal holds the note."""
    unison: Floats
    """A number that tells apart voices on one key: the lowest that was free as the note began."""
    volume: Floats
    aim: Floats
    """The target towards which `volume` is moving."""
    gain: Floats
    slope: Floats
    energy: Floats
    revision: Words
    """It changes whenever a lane gets a new note, new values, or the state of another lane."""
    keys: Words
    """The note of each held voice, or -1."""
