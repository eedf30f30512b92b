"""`Cue`: a handle on a score that is playing."""

from plectra.events import Contents
from plectra.runtime.scheduling.agenda import NOTHING, Agenda, Strand
from plectra.runtime.scheduling.playlist import Scores, checked


class Cue:
    """A score on the clock of a `Player` or a `Stream`. `schedule` makes one.

    `at` is when it starts, in seconds on that clock.
    """

    at: float

    def __init__(self, agenda: Agenda, strand: Strand) -> None:
        self._agenda, self._strand, self.at = agenda, strand, strand.at

    def cancel(self) -> None:
        """Drop what has not begun, and release what sounds."""
        agenda = self._agenda
        if not (agenda.stopped and agenda.stopped.is_set()):
            agenda.play(self._strand, NOTHING, agenda.on_grid(None), cuts=True)

    def replace(self, score: Scores) -> float:
        """Play another score from the end of the current round. Sounding notes keep their length.

        A round is one time through a repeat, or the longest of several, or one score of a
        generator, or else the whole score. If it has ended, the other starts as `schedule` would.
        It gives the time on the clock at which the other starts.
        """
        agenda, strand = self._agenda, self._strand
        agenda.check_playing()
        given = agenda.prepare(checked(score, "replace"), is_cue=True)
        return agenda.play(strand, given, agenda.at_round_end(strand)) / agenda.rate

    def revise(self, score: Scores) -> None:
        """Go on in another version of the score, as saving a patch file does.

        An endless or generated score is replaced at the end of its round, and any other at once,
        from the same position. If nothing that is still to come differs, it plays on.
        """
        agenda, strand = self._agenda, self._strand
        agenda.check_playing()
        given = agenda.prepare(checked(score, "revise"))
        with agenda.lock:
            run = strand.runs[-1]
            if strand.supply:
                place = agenda.at_round_end(strand)
            elif not isinstance(given, Contents):
                place = agenda.at_round_end(strand) if run.contents.loops else agenda.on_grid(None)
            elif given.is_alike_after(run.time(agenda.earliest), run.contents):
                return
            elif run.contents.loops:
                place = agenda.at_round_end(strand)
            else:
                place = lambda first: (run.base, run.offset, max(first, run.frame(0)))  # noqa: E731
            agenda.play(strand, given, place)

    def __repr__(self) -> str:
        return f"<Cue at {self.at:.3f} s>"
