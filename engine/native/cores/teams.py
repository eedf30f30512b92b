"""Threads that share the groups of one crowded `poly`.

Which lane a note takes depends on the voices of all groups, so no group can run ahead. The leader,
which is the thread that runs the poly, plays each quantum's events. It then offers a run of groups
to each helper, and computes the last run itself. It takes back an offer that is not soon accepted,
so it never depends on a thread that is asleep.

A cache line can take 200 ns to pass between cores. So a thread keeps the same groups from one
quantum to the next, and adds them up itself, in their turn, which also keeps the bits.
"""

from plectra.native.poly.output import add_groups
from plectra.native.poly.pool import Pool
from plectra.native.poly.voices import WINDOW, finish_groups, prepare_groups, run_group
from plectra.native.primitives import call, relax, replace
from plectra.native.records import Record, Shared, Words

IDLE, OFFERED, ACCEPTED = range(3)
PATIENCE = 2000
"""After so many looks for another's move, which take about 50 µs, a thread lets others run."""
ABSENCE = 4 * PATIENCE
"""An offer is taken back after so many looks. To move its groups to another core takes as long."""
SHUNNED = 1 << 15
"""Frames for which a helper stays away once it has been seen to have no core of its own."""


class Claim(Record):
    """Work that one thread at a time may take."""

    is_taken: Shared[int]


class Seat(Record):
    """One worker's place in a team. It shares no cache line with another."""

    state: Shared[int]
    is_present: Shared[int]
    is_waiting: Shared[int]
    """Whether it is looking for offers. A helper that is present may be at other work."""
    first: int
    end: int
    """The groups that it keeps."""
    before: "Seat"
    """The seat that keeps the groups before those, if any does."""
    group: int
    frame: int
    """If the frame is not 0, the offer is only to run this one group so far."""
    shunned_until: Shared[int]


class Team(Record):
    pool: Pool
    stage: Claim
    seats: Words
    seat_count: int
    give_way: int
    """The address of the system's function that lets another thread run."""
    least_lanes: int
    """Fewer lanes than this are computed sooner than they are shared out."""
    is_crowded: Shared[int]
    helpers: int
    """How many were present when the groups were last divided."""


# The leader's side.


def lead(team: Team, seat: Seat) -> None:
    """Begin to run the poly, and so be a helper no longer."""
    seat.is_present, team.helpers, team.pool.lent = 0, -1, 0


def share_groups(pool: Pool) -> None:
    """Finish the groups' quantum and add them up, with any helpers."""
    team, helpers, last = Team(pool.team), 0, Seat(0)
    for i in range(team.seat_count if team.is_crowded else 0):
        helpers += Seat(team.seats[i]).is_present
    if helpers != team.helpers or pool.timeline.clock % WINDOW == 0:
        divide(team, helpers)
    for i in range(team.seat_count if helpers else 0):
        seat = Seat(team.seats[i])
        if seat.first < seat.end:
            prepare_groups(pool)
            seat.before, seat.frame, last = last, 0, seat
            seat.state = OFFERED
    own = last.end if last else 0
    if pool.lent != own:  # a needless store would take the line from the helpers
        pool.lent = own
    finish_groups(pool, own, pool.top)
    for i in range(team.seat_count if last else 0):
        recall(team, Seat(team.seats[i]))
    add_groups(pool, own, pool.top)


def delegate(pool: Pool, g: int, frame: int) -> None:
    """Have the helper that keeps a group run it up to an event."""
    team = Team(pool.team)
    for i in range(team.seat_count if frame > pool.groups[g].done else 0):
        seat = Seat(team.seats[i])
        if seat.is_present and seat.first <= g < seat.end:
            seat.group, seat.frame = g, frame
            seat.state = OFFERED
            recall(team, seat)


def divide(team: Team, helpers: int) -> None:
    """Give each helper about as many lanes as are left for the leader."""
    pool, lanes, g = team.pool, 0, 0
    for each in range(pool.top):
        lanes += lanes_of(pool, each)
    team.helpers, team.is_crowded = helpers, lanes >= team.least_lanes
    for i in range(team.seat_count if helpers else 0):
        seat = Seat(team.seats[i])
        seat.first = g
        if seat.is_present and helpers:
            left, helpers = lanes - lanes // (helpers + 1), helpers - 1
            while g < pool.top and 2 * lanes - lanes_of(pool, g) >= 2 * left:
                lanes, g = lanes - lanes_of(pool, g), g + 1
        seat.end = g


def lanes_of(pool: Pool, g: int) -> int:
    return pool.groups[g].lanes if pool.groups[g].sounding else 0


def recall(team: Team, seat: Seat) -> None:
    """Wait for a helper's work, or do it if the helper has not begun it for long.

    A helper that is waiting and yet does not accept has lost its core, to this thread or to another
    program. To take turns with it in every quantum would be many times slower than to work alone.
    """
    looks = 0
    while seat.state == OFFERED and seat.is_present and looks < ABSENCE:
        relax()
        looks += 1
    if seat.state == OFFERED:
        if seat.is_waiting and seat.is_present:
            seat.shunned_until = team.pool.timeline.clock + SHUNNED
        seat.is_present = 0
        accept(team, seat)
    wait_for(team, seat)


# A helper's side.


def assist(team: Team, seat: Seat, offers: int) -> None:
    """Accept so many offers, for as long as the poly is running and crowded."""
    seat.is_present, seat.is_waiting, looks = 1, 1, 0
    while offers and seat.is_present:
        if accept(team, seat):
            offers, looks = offers - 1, 0
        elif team.stage.is_taken and team.is_crowded:
            looks = pause(team, looks)
        else:
            seat.is_present = 0
    seat.is_waiting = 0


def accept(team: Team, seat: Seat) -> bool:
    """Do what a seat is offered, unless another thread has begun it."""
    if seat.state != OFFERED or not replace(Words(seat), OFFERED, ACCEPTED):
        return False
    if seat.frame:
        run_group(team.pool, seat.group, seat.frame)
    else:
        finish_groups(team.pool, seat.first, seat.end)
        wait_for(team, seat.before)
        add_groups(team.pool, seat.first, seat.end)
    seat.state = IDLE
    return True


def wait_for(team: Team, seat: Seat) -> None:
    looks = 0
    while seat and seat.state != IDLE:
        looks = pause(team, looks)


def pause(team: Team, looks: int) -> int:
    if looks > PATIENCE:
        call(team.give_way)
    relax()
    return looks + 1
