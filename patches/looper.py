"""An effect: a looper, which plays what it hears round and round, and adds new sound on top."""

from plectra import Array, Unit, audio_in, limiter, param, where


class Looper(Unit, role="effect", tail=lambda seconds: seconds):
    tape: Array = Array(60 * 48000)  # a minute at the usual rate
    head: int = 0

    def tick(self, x: float, seconds: float, keep: float) -> float:
        old = self.tape[self.head]
        self.tape[self.head] = x + keep * old
        is_at_end = self.head + 1 >= min(seconds * self.rate, len(self.tape))
        self.head = where(is_at_end, 0, self.head + 1)
        return old


heard = audio_in()
recorded = heard * param("record", 1, 0, 1)  # at 0 you play along with the loop, and leave it be
loop = Looper(recorded, param("length", 2, 0.1, 15, scale="log"), param("keep", 0.7, 0, 1))
patch = limiter(heard + loop, 0.95)
