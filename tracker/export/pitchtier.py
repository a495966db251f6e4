"""Praat's PitchTier, in its long text form: one point for each voiced frame."""

from __future__ import annotations

import shutil
import tempfile
from typing import BinaryIO

from tracker.frames import Track

_HEADER = 'File type = "ooTextFile"\nObject class = "PitchTier"\n\nxmin = 0\nxmax = {!r}\npoints: size = {}\n'
_POINT = "points [{}]:\n    number = {:.12g}\n    value = {:.7g}\n"
_MOST_IN_MEMORY = 1 << 20


class PitchTierWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._points = tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY)  # noqa: SIM115 - the count comes first
        self._count = 0

    def add(self, track: Track) -> None:
        for point in zip(track.time[track.voiced], track.frequency[track.voiced], strict=True):
            self._count += 1
            self._points.write(_POINT.format(self._count, *point).encode())

    def finish(self, duration_s: float) -> None:
        with self._points:
            self._file.write(_HEADER.format(duration_s, self._count).encode())
            self._points.seek(0)
            shutil.copyfileobj(self._points, self._file)
