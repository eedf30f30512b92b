"""`Cue`: a handle on a score that is playing."""

import weakref

from plectra.events import Contents
from plectra.runtime.scheduling.agenda import Agenda, CueState, silence
from plectra.runtime.scheduling.playlist import Scores, checked
from plectra.runtime.scheduling.revision import blended

REVISION_SECONDS = 0.02
"""Time to work out what plays next, so that the old version does not begin a round meanwhile."""


class Cue:
    """A score on the clock of a `Player` or a `Stream`. `schedule` makes one.

    `at` is when it starts, in seconds on that clock.
    """

    at: float

    def __init__(self, agenda: Agenda, cue: CueState) -> None:
        self._agenda, self._cue, self.at = weakref.ref(agenda), cue, cue.at

    def cancel(self) -> None:
        """Drop the events that have not begun, and release the notes that are sounding."""
        agenda = self._agenda()
        if agenda and not (agenda.stopped and agenda.stopped.is_set()):
            with agenda.lock:  # the clock may be following this cue, and keeps its tempo
                run = self._cue.run_at(now := agenda.earliest)
                bpm = run.contents.tempo.bpm_at(max(run.time(now), 0.0))
                agenda.play(self._cue, silence(bpm), agenda.on_grid(None), cuts=True)

    def replace(self, score: Scores) -> float:
        """Play another score from the end of the current round. Sounding notes keep their length.

        A round is one time through a repeat (the longest, if there are several), or one score of a
        generator, or else the whole score. If this cue has ended, the new score starts as it would
        with `schedule`. The result is the time on the clock at which the new score starts.
        """
        agenda, cue = self._playing(), self._cue
        given = agenda.prepare(checked(score, "replace"), is_cue=True)
        return agenda.play(cue, given, agenda.at_round_end(cue)) / agenda.rate

    def revise(self, score: Scores) -> None:
        """Go on in another version of the score, as saving a patch file does.

        An endless or generated score is replaced at the end of its round. Any other is replaced at
        once, and the new version goes on from the same position. If the two versions do not differ
        in what is still to come, the old one plays on.

        In a sum of repeats, such as `drums.repeat() + pad.repeat()`, those that are unchanged go on
        in phase, and one that was edited takes over at the end of its own round.
        """
        agenda, cue = self._playing(), self._cue
        given = agenda.prepare(checked(score, "revise"))
        with agenda.lock:
            run = cue.runs[-1]
            if cue.playlist:
                place = agenda.at_round_end(cue)
            elif not isinstance(given, Contents):
                place = agenda.at_round_end(cue) if run.contents.loops else agenda.on_grid(None)
            elif given.is_alike_after(run.time(agenda.earliest), cue.written or run.contents):
                return
            elif run.contents.loops:
                if _revise_repeats(agenda, cue, given):
                    return
                place = agenda.at_round_end(cue)
            else:
                place = lambda first: (run.base, run.offset, max(first, run.frame(0)))  # noqa: E731
            agenda.play(cue, given, place)

    def __repr__(self) -> str:
        return f"<Cue at {self.at:.3f} s>"

    def _playing(self) -> Agenda:
        """A cue holds its agenda weakly, so that it keeps no memory of a stream that is closed."""
        if not (agenda := self._agenda()):
            raise RuntimeError("this cue's stream is closed, or its player has stopped")
        agenda.check_playing()
        return agenda


def _revise_repeats(agenda: Agenda, cue: CueState, given: Contents) -> bool:
    """Play a new version from now on, if it keeps any of the repeats that are playing."""
    run = cue.runs[-1]
    soon = agenda.earliest + round(REVISION_SECONDS * agenda.rate) * agenda.is_running
    first = max(soon, run.first)
    found = blended(run.contents, cue.written or run.contents, given, run.time(first - 1))
    if found:
        agenda.play(cue, found, lambda earliest: (run.base, run.offset, max(earliest, first)))
        cue.written = given
    return bool(found)
