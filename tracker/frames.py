"""Frames: what a tracker returns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]


@dataclass(frozen=True, slots=True, eq=False)
class Track:
    """A run of frames, one array per column. Estimates are NaN where `voiced` is false."""

    time: FloatArray
    """Seconds from the first sample to the frame's centre."""
    frequency: FloatArray
    """The fundamental at `time`, Hz."""
    confidence: FloatArray
    """The probability that there is a pitch and the best estimate of it is right."""
    voiced: NDArray[np.bool_]
    chirp_rate: FloatArray
    """The fundamental's slope, Hz/s, positive when rising."""
    order: NDArray[np.int64]
    """Harmonics in the fitted model; 0 when unvoiced."""
    omega0: FloatArray
    """`frequency` in rad/sample at the input's rate."""
    beta0: FloatArray
    """`chirp_rate` in rad/sample² at the input's rate."""
    frequency_std: FloatArray
    """The Cramér-Rao standard deviation of `frequency`, Hz."""
    level: FloatArray
    """RMS level, dBFS, floored at -120."""
    harmonics: FloatArray | None = None
    """With the setting `harmonics`: peak amplitudes, (frames, max_order), 0 beyond a frame's order."""

    def __len__(self) -> int:
        return len(self.time)

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary a frame, fit for JSON: None stands for NaN, and `harmonics` has `order` entries."""
        columns = ([None if value != value else value for value in c.tolist()] for c in _columns_of(self))
        return _as_rows(columns, self.harmonics)

    @staticmethod
    def concatenate(parts: Sequence[Track]) -> Track:
        """Join one or more runs of the same stream, such as the results of `push` and `flush`."""
        names = COLUMNS if parts[0].harmonics is None else (*COLUMNS, "harmonics")
        return Track(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


COLUMNS = tuple(field.name for field in fields(Track) if field.name != "harmonics")
"""The names every frame has, in the order of every format."""
_columns_of = attrgetter(*COLUMNS)


def plain_rows(track: Track) -> list[dict[str, Any]]:
    """`track.rows()` with NaN left in, for an encoder that writes it as null by itself."""
    return _as_rows(map(np.ndarray.tolist, _columns_of(track)), track.harmonics)


def _as_rows(columns: Iterable[list[Any]], harmonics: FloatArray | None) -> list[dict[str, Any]]:
    rows = [dict(zip(COLUMNS, values, strict=True)) for values in zip(*columns, strict=True)]
    if harmonics is not None:
        for row, amplitudes in zip(rows, harmonics.tolist(), strict=True):
            row["harmonics"] = amplitudes[: row["order"]]
    return rows
