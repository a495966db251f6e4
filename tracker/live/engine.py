"""What a Tracker asks of an estimation method."""

from __future__ import annotations

from fractions import Fraction
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from tracker.settings import Resolved

Floats = NDArray[np.float32]

# The columns of an engine's output. Units are cycles and samples at the analysis rate.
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

    def estimate(
        self, audio: Floats, power: Floats, origin: int, first: int, out: NDArray[np.float64]
    ) -> None:
        """Fill one zeroed row of `out` for each of frames `first`, `first` + 1, ...

        `audio[i]` is analysis sample `origin + i`, with DC removed and zeros outside the stream;
        `power` is the input's mean square around each, before any filter. Rows have `max_order`
        amplitudes. A frame is voiced where ORDER is not 0, so the engine applies the threshold.
        """
