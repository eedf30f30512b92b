"""Reading the events that the audio thread has played, soon after it has, and without a lock."""

import heapq
import itertools
from collections import deque

import numpy as np

from plectra.native.events import JUMP, PLAYING, WAITING
from plectra.runtime.scheduling.tracks import NO_EVENTS, Events, Sent, Tracks

LONGEST_SLEEP = 1 << 16
"""Frames after which a track is looked at anyway, to let go of it if it has been cancelled."""


class PlayedEvents:
    """Gives each event once, from the start of the history. Make and close it under the lock."""

    def __init__(self, tracks: Tracks) -> None:
        self.tracks, self.serials = tracks, itertools.count()
        self.past = [np.frombuffer(bytes(tracks.history), NO_EVENTS.dtype)]
        self.new = deque((each, each.events) for each in tracks.sent)
        self.waiting: list[tuple[int, int, Sent, Events, int]] = []
        """A heap of tracks, by the frame of the first event not yet given, with its index."""
        tracks.readers += (self.new,)

    def take(self, end: int) -> Events:
        """Those before a frame, which the clock must have reached, in the order of play."""
        found, self.past = self.past, []
        while self.new:
            heapq.heappush(self.waiting, (-1, next(self.serials), *self.new.popleft(), 0))
        while self.waiting and self.waiting[0][0] < end:
            _, serial, sent, events, first = heapq.heappop(self.waiting)
            state = sent.track.state  # before the rest, which is final once it has ended
            start, played = sent.track.start, sent.track.played
            last = first + int(np.searchsorted(events["time"][first:played], end - start))
            if last > first:
                found.append(events[first:last].copy())
                found[-1]["time"] += start
            if state == WAITING or last < played:
                heapq.heappush(self.waiting, (end, serial, sent, events, last))
            elif state == PLAYING and last < len(events):
                due = min(max(start + int(events["time"][last]), end), end + LONGEST_SLEEP)
                heapq.heappush(self.waiting, (due, serial, sent, events, last))
        if not found:
            return NO_EVENTS
        events = np.concatenate(found)
        kinds = np.maximum(events["kind"], JUMP)
        return events[np.lexsort((events["order"], events["rank"], kinds, events["time"]))]

    def close(self) -> None:
        self.tracks.readers = tuple(x for x in self.tracks.readers if x is not self.new)
