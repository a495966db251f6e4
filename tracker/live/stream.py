"""Tracker: one stream's state, from samples in to frames out."""

from __future__ import annotations

import math
import numbers
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tracker.errors import SamplesError
from tracker.frames import FloatArray, Track
from tracker.jit import lean_kernel
from tracker.live import resample
from tracker.live.engine import (
    AMPLITUDES,
    CHIRP,
    CONFIDENCE,
    FREQUENCY,
    FREQUENCY_STD,
    ORDER,
    Engine,
    Floats,
    hop_seconds,
)
from tracker.live.fast import FastEngine
from tracker.live.samples import checked, mono_pieces
from tracker.settings import Resolved, Settings

_MOST_INPUT, _MOST_ANALYSIS = 16_384, 8192  # samples handled in one round of kernel calls
_SLACK = 8  # kernels load whole vectors, which may reach this far past the last sample they use


class Tracker:
    """Track one stream. However its audio is cut into blocks, the frames are those of `track`.

    `settings` are the fields of `tracker.Settings`. One thread at a time may use a Tracker; several
    Trackers run in parallel, since the kernels release the GIL.
    """

    def __init__(self, sample_rate: float, **settings: Any) -> None:
        self.settings: Resolved = Settings.parse(settings).resolve(sample_rate)
        self.sample_rate = sample_rate.item() if isinstance(sample_rate, np.generic) else sample_rate
        self._engine = engine = _engine_for(self.sample_rate, self.settings)
        hop = hop_seconds(self.settings)
        ratio = Fraction(self.sample_rate) / engine.rate
        self._input_hop, self._hop = hop * Fraction(self.sample_rate), (hop * engine.rate).as_integer_ratio()
        self._piece = max(1, min(_MOST_INPUT, int(_MOST_ANALYSIS * ratio)))
        self._resampler = resample.Resampler(ratio, self.settings.fmin / engine.rate, self._piece)
        room = engine.before + engine.after + 2 * math.ceil(self._piece / ratio + hop * engine.rate) + _SLACK
        self._audio, self._power = np.zeros((2, room), np.float32)
        self._fresh = math.ceil(self._piece / ratio) + 1 + _SLACK
        half_frame = max(
            1, min(round(self.settings.frame_ms * engine.rate / 2000), engine.before, engine.after)
        )
        self._units = np.array(
            [*hop.as_integer_ratio(), engine.rate, self.sample_rate, half_frame], np.float64
        )
        self.delay_ms: float = float(
            1000 * (engine.after * ratio + self._resampler.wait + 1) / self.sample_rate
        )
        """The most audio after a frame's `time` that `push` needs before it returns that frame."""
        self.reset()

    def push(self, block: ArrayLike) -> Track:
        """Take the next samples, (n,) or (n, channels), and return the frames that are now final."""
        samples = checked(block)
        self._position += len(samples)
        return self._joined([self._advance(piece) for piece in mono_pieces(samples, self._piece)])

    def flush(self) -> Track:
        """End the stream and return its remaining frames. The next `push` starts a new one at time 0."""
        return self._drain(resume_at=0)

    def skip(self, n_samples: int) -> Track:
        """Pass over lost audio, and return the frames before it. Later frames keep their true `time`."""
        if not isinstance(n_samples, numbers.Integral) or n_samples < 0:
            raise SamplesError(f"Cannot skip {n_samples!r} samples; give a whole number, 0 or more.")
        return self._drain(resume_at=self._position + int(n_samples)) if n_samples else self._joined([])

    def reset(self) -> None:
        """Forget everything, pending frames included."""
        self._restart(0)

    def _restart(self, position: int) -> None:
        self._position = position
        self._base = math.ceil(position / self._input_hop)  # the engine's frame 0
        self._done = 0
        self._origin, self._filled = -self._engine.before, self._engine.before
        self._audio[:] = self._power[:] = 0
        self._resampler.reset(self._base * self._input_hop - position)
        self._engine.reset()

    def _drain(self, resume_at: int) -> Track:
        due = math.ceil(self._position / self._input_hop) - self._base
        silence = np.zeros(min(self._piece, math.ceil(self.delay_ms * self.sample_rate / 1000)), np.float32)
        parts = []
        while self._done < due:
            parts.append(self._advance(silence, due))
        self._restart(resume_at)
        return self._joined(parts)

    def _advance(self, piece: Floats, limit: int | None = None) -> Track:
        if self._filled + self._fresh > len(self._audio):
            self._make_room()
        self._filled = self._resampler.push(piece, self._audio, self._power, self._filled)
        numerator, denominator = self._hop
        ready = -((self._engine.after - self._origin - self._filled) * denominator // numerator)
        count = max(0, (ready if limit is None else min(ready, limit)) - self._done)
        rows = np.zeros((count, AMPLITUDES + self.settings.max_order))
        if count:
            self._engine.estimate(self._audio, self._power, self._origin, self._done, rows)
        found = self._frames(rows)
        self._done += count
        return found

    def _make_room(self) -> None:
        needed_from = self._done * self._hop[0] // self._hop[1] - self._engine.before
        spent = min(needed_from - self._origin, self._filled)
        self._origin, self._filled = self._origin + spent, self._filled - spent
        for buffer in (self._audio, self._power):
            buffer[: self._filled] = buffer[spent : spent + self._filled]

    def _frames(self, rows: FloatArray) -> Track:
        table, order, voiced = (
            np.empty((8, len(rows))),
            np.empty(len(rows), np.int64),
            np.empty(len(rows), bool),
        )
        centre = self._done * self._hop[0] / self._hop[1] - self._origin
        _convert(rows, self._power, centre, self._base + self._done, self._units, table, order, voiced)
        time, frequency, confidence, chirp_rate, omega0, beta0, std, level = table
        harmonics = self._amplitudes(rows) if self.settings.harmonics else None
        return Track(
            time, frequency, confidence, voiced, chirp_rate, order, omega0, beta0, std, level, harmonics
        )

    def _amplitudes(self, rows: FloatArray) -> FloatArray:
        """The fitted amplitudes with the resampler's roll-off undone."""
        stretch = max(1.0, float(self._engine.rate) / self.sample_rate)
        places = stretch * rows[:, FREQUENCY, None] * np.arange(1, self.settings.max_order + 1)
        return rows[:, AMPLITUDES:] / np.maximum(resample.gain(places), 0.25)

    def _joined(self, parts: list[Track]) -> Track:
        if len(parts) == 1:
            return parts[0]
        return Track.concatenate(parts or [self._frames(np.zeros((0, AMPLITUDES + self.settings.max_order)))])


def track(samples: ArrayLike, sample_rate: float, **settings: Any) -> Track:
    """Track a whole recording: (n,) or (n, channels), integers or floats. Channels are averaged."""
    stream = Tracker(sample_rate, **settings)
    array = checked(samples)
    if array.ndim == 2 and array.shape[1] > max(len(array), 64) and len(array):
        raise SamplesError(f"The samples have shape {array.shape}, but channels come last; transpose them.")
    return Track.concatenate([stream.push(array), stream.flush()])


def warm_up() -> None:
    """Compile the default method's kernels, or load them from the cache."""
    track(np.zeros(160, np.float32), 16_000)


def _engine_for(sample_rate: float, settings: Resolved) -> Engine:
    if settings.method == "exact":
        from tracker.live.exact import ExactEngine

        return ExactEngine(sample_rate, settings)
    return FastEngine(sample_rate, settings)


@lean_kernel
def _convert(
    rows: FloatArray,
    power: Floats,
    centre: float,
    first: int,
    units: FloatArray,
    table: FloatArray,
    order: NDArray[np.int64],
    voiced: NDArray[np.bool_],
) -> None:
    """An engine's rows as the float columns of a Track, in Track's order."""
    hop_numerator, hop_denominator, rate, input_rate, half_frame = units
    hop, radians = hop_numerator * rate / hop_denominator, 2 * np.pi / input_rate
    for k in range(len(rows)):
        order[k] = rows[k, ORDER]
        voiced[k] = order[k] > 0
        to_hz = rate if voiced[k] else np.nan
        frequency, chirp_rate = rows[k, FREQUENCY] * to_hz, rows[k, CHIRP] * to_hz * rate
        start, energy = max(0, int(centre + k * hop + 1e-6) - int(half_frame)), 0.0
        for i in range(2 * int(half_frame)):
            energy += power[np.uint64(start + i)]
        table[0, k] = (first + k) * hop_numerator / hop_denominator
        table[1, k], table[2, k], table[3, k] = frequency, rows[k, CONFIDENCE], chirp_rate
        table[4, k], table[5, k] = frequency * radians, chirp_rate * radians / input_rate
        table[6, k] = rows[k, FREQUENCY_STD] * to_hz
        table[7, k] = max(-120.0, 10 * np.log10(energy / (2 * half_frame) + 1e-30))
