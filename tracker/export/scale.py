"""The equal-tempered scale, in MIDI's numbering: A4 is note 69."""

from __future__ import annotations

import math

_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")


def nearest_note(frequency_hz: float, a4_hz: float = 440.0) -> tuple[int, float]:
    """The nearest note, and how many cents the pitch lies above it."""
    place = 69 + 12 * math.log2(frequency_hz / a4_hz)
    return round(place), 100 * (place - round(place))


def note_hz(note: int, a4_hz: float = 440.0) -> float:
    return a4_hz * math.exp2((note - 69) / 12)


def note_name(note: int) -> str:
    return f"{_NAMES[note % 12]}{note // 12 - 1}"
