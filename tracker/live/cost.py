"""What a stream would cost, worked out before anything is built."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from tracker.live import resample
from tracker.live.geometry import plan
from tracker.live.screen import grid_size
from tracker.settings import Resolved


class Cost(NamedTuple):
    table_bytes: int
    """Memory shared by all streams with these settings."""
    stream_bytes: int
    load: float
    """Work per second of audio; the default settings at 16 kHz are about 1."""


def resampler_cost(sample_rate: float, analysis_rate: Fraction) -> Cost:
    rows, columns = resample.table_shape(Fraction(sample_rate) / analysis_rate)
    return Cost(4 * rows * columns, 4 * columns + 200_000, float(analysis_rate) * (columns + 100) / 4e7)


def estimate_cost(sample_rate: float, settings: Resolved) -> Cost:
    if settings.method == "exact":
        from tracker.live.exact import exact_cost

        return exact_cost(sample_rate, settings)
    rate, geometry, timing = plan(sample_rate, settings)
    front, half, order = resampler_cost(sample_rate, rate), geometry.half, settings.max_order
    warp_entries = 3 * half + 2 * half * (7 + 0.4 * geometry.glide * half * half)
    tables = 32 * warp_entries + 20 * geometry.fft_size + 200 * grid_size(geometry)
    stream = 110 * geometry.fft_size + 8 * half * (2 * order + 9) + 20 * timing.step * timing.steps_per_frame
    # Each stage's share of the default load, scaled by its size and by how often it runs.
    step_work = 0.3 + 0.22 * geometry.fft_size / 1024 + 0.08 * warp_entries / 6500
    frame_work = 0.36 * (0.3 * (order / 16) ** 2 + 0.7 * (order + 4) / 20 * half / 208)
    load = step_work * float(rate) / timing.step / 100 + frame_work * 10 / settings.hop_ms
    return Cost(front.table_bytes + int(tables), front.stream_bytes + stream + 60_000, front.load + load)
