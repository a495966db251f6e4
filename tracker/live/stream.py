"""Tracker: one stream's state, from samples in to frames out."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from tracker.errors import SamplesError
from tracker.frames import FloatArray, Track
from tracker.live import resample
from tracker.live.columns import Columns, new_columns
from tracker.live.engine import AMPLITUDES, FREQUENCY, Engine, Floats
from tracker.live.fast import FastEngine, Seat, advance_together
from tracker.live.feed import Feed
from tracker.live.samples import checked, mono
from tracker.settings import Resolved, Settings


class Tracker:
    """Track one stream. However its audio is cut into blocks, the frames are those of `track`.

    `settings` are the fields of `tracker.Settings`. One thread at a time may use a Tracker; several
    Trackers run in parallel, since the kernels release the GIL.
    """

    def __init__(self, sample_rate: float, **settings: Any) -> None:
        self.settings: Resolved = Settings.parse(settings).resolve(sample_rate)
        self.sample_rate = sample_rate.item() if isinstance(sample_rate, np.generic) else sample_rate
        self._engine = engine = _engine_for(self.sample_rate, self.settings)
        self._feed = Feed(self.sample_rate, self.settings, engine.rate, engine.before, engine.after)
        self.delay_ms: float = self._feed.delay_ms
        """The most audio after a frame's `time` that `push` needs before it returns that frame."""

    def push(self, block: ArrayLike) -> Track:
        """Take the next samples, (n,) or (n, channels), and return the frames that are now final."""
        samples, most = checked(block), self._feed.most_samples
        if len(samples) <= most:
            return self._advance(mono(samples))
        return self._joined(
            [self._advance(mono(samples[i : i + most])) for i in range(0, len(samples), most)]
        )

    def flush(self) -> Track:
        """End the stream and return its remaining frames. The next `push` starts a new one at time 0."""
        return self._drain(resume_at=0)

    def skip(self, n_samples: int) -> Track:
        """Pass over lost audio, and return the frames before it. Later frames keep their true `time`."""
        if not isinstance(n_samples, numbers.Integral) or n_samples < 0:
            raise SamplesError(f"Cannot skip {n_samples!r} samples; give a whole number, 0 or more.")
        return self._drain(resume_at=self._feed.position + int(n_samples)) if n_samples else self._joined([])

    def reset(self) -> None:
        """Forget everything, pending frames included."""
        self._restart(0)

    def _restart(self, position: int) -> None:
        self._feed.restart(position)
        self._engine.reset()

    def _drain(self, resume_at: int) -> Track:
        length = min(self._feed.most_samples, math.ceil(self.delay_ms * self.sample_rate / 1000))
        silence, waiting, parts = np.zeros(length, np.float32), self._feed.waiting_frames, []
        while waiting > 0:
            parts.append(self._advance(silence, waiting))
            waiting -= len(parts[-1])
        self._restart(resume_at)
        return self._joined(parts)

    def _advance(self, samples: Floats, most_frames: int | None = None) -> Track:
        job = self._feed.plan(len(samples), most_frames)
        out = new_columns(job.frames, self.settings.max_order)
        self._engine.advance(self._feed.buffers, samples, job, out)
        return self._track(out)

    def _track(self, out: Columns) -> Track:
        time, frequency, confidence, chirp_rate, omega0, beta0, std, level = out.table
        harmonics = self._amplitudes(out.rows) if self.settings.harmonics else None
        return Track(
            time,
            frequency,
            confidence,
            out.voiced,
            chirp_rate,
            out.order,
            omega0,
            beta0,
            std,
            level,
            harmonics,
        )

    def _amplitudes(self, rows: FloatArray) -> FloatArray:
        """The fitted amplitudes with the resampler's roll-off undone."""
        stretch = max(1.0, float(self._engine.rate) / self.sample_rate)
        places = stretch * rows[:, FREQUENCY, None] * np.arange(1, self.settings.max_order + 1)
        return rows[:, AMPLITUDES:] / np.maximum(resample.gain(places), 0.25)

    def _joined(self, parts: list[Track]) -> Track:
        return Track.concatenate(parts) if parts else self._track(new_columns(0, self.settings.max_order))


class Batch:
    """One push to each of several Trackers that have the same rate and settings, as a single kernel call.

    Once it is made, the Trackers must be left alone until `run` has returned, on whichever thread.
    """

    def __init__(self, trackers: Sequence[Tracker], samples: ArrayLike, lengths: Sequence[int]) -> None:
        """`samples` has `lengths[i]` for each Tracker in turn. If it is refused, no Tracker has changed."""
        self._first = first = trackers[0]
        self._samples = mono(checked(samples))
        # The kernel checks no bounds.
        assert sum(lengths) == len(self._samples) and max(lengths) <= self.most_samples(first)
        assert all(t.settings == first.settings and t.sample_rate == first.sample_rate for t in trackers)
        self._seats: list[Seat] = [cast(FastEngine, t._engine).seat(t._feed.buffers) for t in trackers]
        self._jobs = [t._feed.plan(length) for t, length in zip(trackers, lengths, strict=True)]
        self.counts = [job.frames for job in self._jobs]
        """Each Tracker's number of frames."""
        self._out = new_columns(sum(self.counts), first.settings.max_order)

    @staticmethod
    def most_samples(tracker: Tracker) -> int:
        """The longest push that this Tracker can take in a batch: none with the exact method."""
        return tracker._feed.most_samples if isinstance(tracker._engine, FastEngine) else 0

    def run(self) -> None:
        advance_together(self._seats, self._samples, self._jobs, self._out)

    def track(self) -> Track:
        """After `run`: each Tracker's frames in turn."""
        return self._first._track(self._out)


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
