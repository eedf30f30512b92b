"""What the command plays on a voice that comes with no score."""

from plectra import Score

RUN = [52, 55, 57, 59, 62, 64, 67, 64]
CHORD = [40, 47, 52, 55, 59, 64]
BEAT = {
    36: "x.....x.x.......",
    38: "....x.......x...",
    42: "x.x.x.x.x.x.x...",
    46: "..............x.",
}
FILL = [50, 50, 48, 48, 45, 45, 41, 41]
OCTAVES = {"bass": -1, "bell": 1, "fork": 1, "clarinet": 1}


def phrase(name: str) -> Score:
    """A run from soft to loud and then a chord, or for the drums a beat and a fill."""
    score = Score()
    if name == "drums":
        for key, pattern in BEAT.items():
            for step in (i for i, mark in enumerate(2 * pattern) if mark == "x"):
                score.note(step / 8, key, 0.1, 0.6 if step % 4 else 0.9)
        for step, key in enumerate(FILL):
            score.note(4 + step / 8, key, 0.1, 0.55 + 0.05 * step)
        return score.note(5, 36, 0.1, 1).note(5, 49, 0.1, 1)
    shift = 12 * OCTAVES.get(name, 0)
    for i, pitch in enumerate(RUN):
        score.note(0.35 * i, pitch + shift, 0.32, 0.4 + 0.085 * i)
    for i, pitch in enumerate(CHORD[:3] if shift < 0 else CHORD):
        score.note(2.9 + 0.03 * i, pitch + shift, 2.5, 0.9)
    return score
