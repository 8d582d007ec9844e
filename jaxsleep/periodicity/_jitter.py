"""Null nights that move the runs of ones, which are rows of (start, stop)."""

from typing import NamedTuple

import numpy as np


class Jitter(NamedTuple):
    """Draws uniformly from all the nights that have the observed runs in each block, in any order and place.

    Runs never merge: each takes the zero after it along. One that crosses a block's edge or touches a masked
    stretch stays where it is. Those, the masked stretches and the edges cut the night into rooms, and each
    other run moves within its room. Every night that can be drawn has the same rooms, so the test is exact.
    """

    runs: np.ndarray
    movable: np.ndarray  # row numbers; the fields below have one entry for each
    room_start: np.ndarray
    rank: np.ndarray  # among the runs of its room
    spare: np.ndarray  # zeros in its room that no run takes along

    @classmethod
    def of(cls, runs: np.ndarray, masked: np.ndarray, length: int, block: int) -> "Jitter":
        taken, hidden = runs + np.array([0, 1]), masked + np.array([0, 1])
        cuts = np.unique(np.r_[np.arange(0, length, block), length, hidden.ravel()])
        stays = np.searchsorted(cuts, taken[:, 0], "right") != np.searchsorted(cuts, taken[:, 1], "left")
        stays |= np.isin(runs[:, 0], masked[:, 1])
        cuts = np.union1d(cuts, taken[stays])
        movable = np.flatnonzero(~stays)
        room = np.searchsorted(cuts, runs[movable, 0], "right") - 1
        used = np.bincount(room, np.diff(taken[movable])[:, 0]).astype(int)
        rank = np.arange(len(room)) - np.searchsorted(room, room)
        return cls(runs, movable, cuts[room], rank, cuts[room + 1] - cuts[room] - used[room])

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        # Each run draws how many spare zeros lie before it. Pólya's urn (a fresh number, or that of an
        # earlier run in the room) makes all arrangements equally likely, where independent draws would not.
        first = np.arange(len(self.rank)) - self.rank
        ticket = rng.random(len(first)) * (self.spare + 1 + self.rank)
        zeros = ticket.astype(int)
        tie_break = ticket - zeros
        copying = np.flatnonzero(zeros > self.spare)
        while len(copying):
            zeros[copying] = zeros[first[copying] + zeros[copying] - self.spare[copying] - 1]
            copying = copying[zeros[copying] > self.spare[copying]]

        place = self.room_start + zeros
        order = np.argsort(place + tie_break)
        starts, stops = self.runs.T
        width = (stops - starts)[self.movable[order]]
        before = np.cumsum(width + 1) - (width + 1)
        onset = place[order] + before - before[first]
        moved = self.runs.copy()
        moved[:, 0][self.movable], moved[:, 1][self.movable] = onset, onset + width
        return moved
