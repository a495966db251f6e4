"""What a Tracker asks of an estimation method."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from tracker.settings import Resolved

if TYPE_CHECKING:
    from tracker.live.columns import Columns
    from tracker.live.feed import Buffers, Job

Floats = NDArray[np.float32]

# The columns of an engine's rows. Units are cycles and samples at the analysis rate.
CONFIDENCE, FREQUENCY, CHIRP, FREQUENCY_STD, ORDER, AMPLITUDES = range(6)


def hop_seconds(settings: Resolved) -> Fraction:
    return Fraction(settings.hop_ms / 1000).limit_denominator(10_000_000)


class Engine(Protocol):
    """One stream's estimator, built as `Engine(sample_rate, settings)`.

    Frame k is centred on analysis sample `k * hop_seconds(settings) * rate`, which need not be whole.
    """

    rate: Fraction
    """The analysis rate, Hz."""
    before: int
    """Analysis samples read before the floor of a frame's centre; at least half a frame."""
    after: int
    """Analysis samples read after it; at least half a frame."""

    def reset(self) -> None:
        """Forget the stream; the next frame is frame 0."""

    def advance(self, buffers: Buffers, samples: Floats, job: Job, out: Columns) -> None:
        """Resample, fill a row of `out` for each frame of the job, and convert it.

        `buffers` are the same at every call. The engine applies the threshold.
        """
