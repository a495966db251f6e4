"""The default method: screen, rank, decide and measure, fused into one kernel call per block."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracker.jit import kernel
from tracker.lanes import WIDTH
from tracker.live import spectra
from tracker.live.decide import Trellis, decide, new_trellis
from tracker.live.engine import CONFIDENCE, Floats
from tracker.live.geometry import Geometry, Timing, plan
from tracker.live.measure import Meter, measure, new_meter
from tracker.live.screen import Grid, Screen, build_grid, new_screen, pick_candidates, sum_harmonics, whiten
from tracker.live.spectra import SpectraTables, power_spectra
from tracker.settings import Resolved

SILENCE = 1e-12
SPECTRAL_FLOOR = 3e-7


class Tables(NamedTuple):
    spectra: SpectraTables
    grid: Grid


class State(NamedTuple):
    signal: Floats
    power: Floats
    screen: Screen
    trellis: Trellis
    meter: Meter
    steps: NDArray[np.int64]


@lru_cache(maxsize=8)
def shared_tables(geometry: Geometry) -> Tables:
    return Tables(spectra.build_tables(geometry), build_grid(geometry))


@kernel
def _step(
    audio: Floats, power: Floats, centre: int, slot: int, geometry: Geometry, tables: Tables, state: State
) -> None:
    screen, trellis = state.screen, state.trellis
    level = power[centre - geometry.half : centre + geometry.half].mean()
    trellis.newest[:] = 0
    if level > SILENCE:
        power_spectra(audio, centre, tables.spectra, state.signal, state.power)
        whiten(state.power, SPECTRAL_FLOOR * level, screen)
        sum_harmonics(tables.grid, screen)
        pick_candidates(tables.grid, screen)
        trellis.newest[0] = 1 / (1 + np.exp(3 * (4.0 - screen.curves[0, screen.places[0]])))
    for k in range(WIDTH):
        trellis.pitch[slot, k] = screen.pitch[k]
        trellis.glide[slot, k] = tables.grid.glides[screen.lanes[k]]


@kernel
def _run(
    audio: Floats,
    power: Floats,
    origin: int,
    first: int,
    threshold: float,
    geometry: Geometry,
    timing: Timing,
    tables: Tables,
    state: State,
    out: NDArray[np.float64],
) -> None:
    stride, per_step = timing.steps_per_frame * timing.step, timing.frames_per_step
    for k in range(len(out)):
        nearest = ((first + k) * timing.steps_per_frame + per_step // 2) // per_step
        while state.steps[0] <= nearest + timing.lag:
            step = state.steps[0]
            before = state.trellis.newest[0]
            _step(audio, power, step * timing.step - origin, step % (timing.lag + 1), geometry, tables, state)
            state.trellis.links[step % (timing.lag + 1), :, 0] = before
            state.steps[0] += 1
        confidence, pitch, glide = decide(state.trellis, nearest + timing.lag)
        out[k, CONFIDENCE] = confidence
        if confidence >= threshold and confidence > 0:
            whole, part = divmod((first + k) * stride, per_step)
            pitch *= 1 + glide * (whole + part / per_step - nearest * timing.step)
            centre = whole - origin + part / per_step
            measure(audio, centre, stride / per_step, pitch, glide, geometry, state.meter, out[k])
        else:
            state.meter.last[:] = 0


class FastEngine:
    def __init__(self, sample_rate: float, settings: Resolved) -> None:
        self.rate, self._geometry, self._timing = plan(sample_rate, settings)
        self._settings = settings
        self._tables = shared_tables(self._geometry)
        step, steps_per_frame, frames_per_step, lag = self._timing
        self.before = spectra.history(self._geometry) + step * steps_per_frame + 1
        self.after = (
            self._geometry.half + step * lag + math.ceil(step * (frames_per_step // 2) / frames_per_step)
        )
        self.reset()

    def reset(self) -> None:
        size = self._geometry.fft_size
        self._state = State(
            np.zeros((size, WIDTH), np.float32),
            np.zeros((size // 2 + 1, WIDTH), np.float32),
            new_screen(self._geometry),
            new_trellis(self._timing.lag),
            new_meter(self._geometry, self._settings.max_order),
            np.zeros(1, np.int64),
        )

    def estimate(
        self, audio: Floats, power: Floats, origin: int, first: int, out: NDArray[np.float64]
    ) -> None:
        threshold = self._settings.threshold
        _run(
            audio,
            power,
            origin,
            first,
            threshold,
            self._geometry,
            self._timing,
            self._tables,
            self._state,
            out,
        )
