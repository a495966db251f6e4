"""A pitch contour as notes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracker.frames import FloatArray, Track
from tracker.settings import NATIVE_FRAME_MS, Resolved

# Times are for the default frame, and shrink with a shorter one.
_SHORTEST_NOTE_S = 0.06
_LONGEST_SCOOP_S = 0.1
_LONGEST_DROPOUT_S = 0.025
_CHANGE_COST = 0.03  # semitone-seconds: more than a swing of wide vibrato gains, less than a brief real step
_MOST_MISS = 2.0  # semitones; so that a stray octave error costs no more than a near miss
_REATTACK_DB = 8.0
_MOST_FRAMES = 3000


class Note(NamedTuple):
    start_s: float
    end_s: float
    number: int
    """MIDI's numbering."""
    level_db: float
    """The loudest frame's."""


class NoteFinder:
    """Splits each voiced phrase where its pitch settles on another semitone, or its level dips."""

    def __init__(self, settings: Resolved, a4_hz: float = 440.0) -> None:
        self._a4_hz, self._hop_s = a4_hz, settings.hop_ms / 1000
        self._pace = min(1.0, settings.frame_ms / NATIVE_FRAME_MS)
        self._phrase: list[tuple[float, float, float]] = []  # time, fractional note or NaN, level
        self._last_voiced_s = 0.0
        self._notes: list[Note] = []
        self._cut_at_s: float | None = None

    def add(self, track: Track) -> None:
        places = 69 + 12 * np.log2(track.frequency / self._a4_hz)
        frames = zip(track.time.tolist(), places.tolist(), track.level.tolist(), strict=True)
        for frame, voiced in zip(frames, track.voiced.tolist(), strict=True):
            if voiced:
                if len(self._phrase) >= _MOST_FRAMES:
                    self._end_phrase()
                    self._cut_at_s = frame[0]
                self._last_voiced_s = frame[0]
            elif frame[0] - self._last_voiced_s > _LONGEST_DROPOUT_S * self._pace:
                self._end_phrase()
            if voiced or self._phrase:
                self._phrase.append(frame)

    def finish(self) -> list[Note]:
        self._end_phrase()
        return self._notes

    def _end_phrase(self) -> None:
        frames = [frame for frame in self._phrase if frame[0] <= self._last_voiced_s]
        if frames:
            self._notes += self._notes_of(*np.array(frames).T)
        self._phrase, self._cut_at_s = [], None

    def _notes_of(self, time: FloatArray, places: FloatArray, level: FloatArray) -> list[Note]:
        numbers = _steadiest_path(places, _CHANGE_COST * self._pace / self._hop_s)
        for from_edge in (numbers, numbers[::-1]):
            _absorb_scoop(from_edge, round(_LONGEST_SCOOP_S * self._pace / self._hop_s))
        edges = np.maximum(0, np.append(time, time[-1] + self._hop_s) - self._hop_s / 2).tolist()
        changes = (np.flatnonzero(np.diff(numbers)) + 1).tolist()
        notes = [
            Note(edges[start], edges[stop], int(numbers[start]), float(level[start:stop].max()))
            for start, stop in pairwise(sorted({0, len(time), *changes, *_dips(level)}))
        ]
        if self._cut_at_s is not None and self._notes and self._notes[-1].number == notes[0].number:
            earlier = self._notes.pop()  # one note, cut only to bound the memory
            notes[0] = earlier._replace(
                end_s=notes[0].end_s, level_db=max(earlier.level_db, notes[0].level_db)
            )
        shortest_s = _SHORTEST_NOTE_S * self._pace - 1e-9
        return [note for note in notes if note.end_s - note.start_s >= shortest_s]


def _steadiest_path(places: FloatArray, change_cost: float) -> NDArray[np.int64]:
    """Viterbi: the whole notes that miss the contour by least, where each change has a price. NaN is free."""
    choices = np.arange(int(np.floor(np.nanmin(places))), int(np.ceil(np.nanmax(places))) + 1)
    misses = np.nan_to_num(np.minimum(np.abs(places[:, None] - choices), _MOST_MISS))
    cost, best, changed = np.zeros(len(choices)), [], []
    for miss in misses:
        best.append(int(cost.argmin()))
        price = cost[best[-1]] + change_cost
        changed.append(cost > price)
        cost = np.minimum(cost, price) + miss
    path, state = np.empty(len(places), np.int64), int(cost.argmin())
    for k in reversed(range(len(places))):
        path[k] = choices[state]
        state = best[k] if changed[k][state] else state
    return path


def _absorb_scoop(numbers: NDArray[np.int64], most_frames: int) -> None:
    """A moment on the next semitone at a phrase's edge is a scoop or a swing of vibrato, not a note."""
    first_change = int(np.argmax(numbers != numbers[0]))
    if first_change <= most_frames and abs(numbers[first_change] - numbers[0]) == 1:
        numbers[:first_change] = numbers[first_change]


def _dips(level_db: FloatArray) -> Iterator[int]:
    """The bottom of each valley that is deep on both sides."""
    peak, bottom = 0, 0
    for k, level in enumerate(level_db):
        deep = level_db[peak] - level_db[bottom] >= _REATTACK_DB
        if deep and level - level_db[bottom] >= _REATTACK_DB:
            yield bottom
            peak = bottom = k
        elif level > level_db[peak]:
            peak = bottom = k
        elif level < level_db[bottom]:
            bottom = k
