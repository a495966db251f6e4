"""The default method: observe, rank, decide and measure, fused into one kernel call per block."""

from __future__ import annotations

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracker.jit import lean_kernel, specialise
from tracker.lanes import WIDTH, aligned, filled, load, store
from tracker.live import rank as ranking
from tracker.live.decide import STATES, Trellis, decide, new_trellis
from tracker.live.engine import CONFIDENCE, FREQUENCY, Floats
from tracker.live.features import KINDS
from tracker.live.geometry import Geometry, Timing, plan
from tracker.live.measure import PITCH, Meter, measure, new_meter
from tracker.live.observe import Observer, Tables, new_observer, observe, shared_tables
from tracker.live.rank import Network, Ranker, load_network, new_ranker, rank
from tracker.live.scratch import this_threads_scratch
from tracker.live.spectra import history
from tracker.settings import Resolved

# Mains hum is a true pitch, and until something louder is heard the ranker, which knows no absolute level,
# cannot tell it from a held note. So a pitch is doubted if it lies in this band, and is faint and noisy.
HUM_HZ, HUM_POWER, HUM_NOISE = (46.0, 66.0), 10 ** (-52 / 10), 0.01
EDGE = 1.005  # a fit that ends further than this outside the range is doubted too
DOUBT = 0.2  # the share of its confidence that a doubted pitch keeps


class Fixed(NamedTuple):
    geometry: Geometry
    timing: Timing
    tables: Tables
    network: Network
    kind: int
    threshold: float
    hum: tuple[float, float]


class State(NamedTuple):
    observer: Observer
    ranker: Ranker
    trellis: Trellis
    meter: Meter
    octaves: Floats
    drift: Floats
    progress: NDArray[np.int64]  # steps taken, and whether the last one was heard


@lean_kernel
def _step(audio: Floats, power: Floats, origin: int, fixed: Fixed, state: State) -> None:
    screen, trellis, step = state.observer.screen, state.trellis, fixed.timing.step
    centre, slot = state.progress[0] * step - origin, state.progress[0] % len(trellis.pitch)
    heard = observe(audio, power, centre, step, fixed.kind, fixed.geometry, fixed.tables, state.observer)
    if heard:
        for k in range(WIDTH):
            trellis.pitch[slot, k] = screen.pitch[k]
            trellis.glide[slot, k] = fixed.tables.grid.glides[screen.lanes[k]]
            state.octaves[k], state.drift[k] = (
                np.log2(screen.pitch[k]),
                trellis.glide[slot, k] * step / np.log(2),
            )
        features, links = state.observer.features, trellis.links[slot]
        rank(fixed.network, features, state.octaves, state.drift, state.ranker, trellis.newest, links)
    if not (heard and state.progress[1]):  # silence has no candidates, and says nothing of the step before it
        earlier = filled(audio, 0.0) if heard else load(trellis.newest, 0)
        for row in range(slot * STATES, (slot + 1) * STATES):
            store(trellis.links, row * WIDTH, earlier)
        if not heard:
            store(trellis.newest, 0, filled(audio, 0.0))
    decide(trellis, state.progress[0], fixed.geometry.half)
    state.progress[0], state.progress[1] = state.progress[0] + 1, heard


@lean_kernel
def _report(
    audio: Floats,
    centre: float,
    hop: float,
    pitch: float,
    glide: float,
    fixed: Fixed,
    meter: Meter,
    row: NDArray[np.float64],
) -> None:
    """Measure a chosen candidate, and take back its voicing if the fit casts doubt on it."""
    geometry = fixed.geometry
    heard, left = measure(audio, centre, hop, pitch, glide, geometry, meter, row)
    hum = fixed.hum[0] < pitch < fixed.hum[1] and heard < HUM_POWER and left > HUM_NOISE * heard
    if hum or not geometry.fmin / EDGE <= row[FREQUENCY] <= geometry.fmax * EDGE:
        row[CONFIDENCE] *= DOUBT
    row[FREQUENCY] = min(max(row[FREQUENCY], geometry.fmin), geometry.fmax)
    if row[CONFIDENCE] < fixed.threshold:
        for column in range(FREQUENCY, len(row)):
            row[column] = 0


@lean_kernel
def _run(
    audio: Floats,
    power: Floats,
    origin: int,
    first: int,
    fixed: Fixed,
    state: State,
    out: NDArray[np.float64],
) -> None:
    step, steps_per_frame, per_step, lag = fixed.timing
    stride = steps_per_frame * step
    for k in range(len(out)):
        nearest = ((first + k) * steps_per_frame + per_step // 2) // per_step
        while state.progress[0] <= nearest + lag:
            _step(audio, power, origin, fixed, state)
        choice = state.trellis.choice
        confidence, pitch, glide = float(choice[0]), float(choice[1]), float(choice[2])
        out[k, CONFIDENCE] = confidence
        if confidence >= fixed.threshold and confidence > 0:
            whole, part = divmod((first + k) * stride, per_step)
            pitch *= 1 + glide * (whole + part / per_step - nearest * step)
            start = whole - fixed.geometry.half - origin  # so that rounding cannot depend on the chunking
            centre = fixed.geometry.half + part / per_step
            _report(audio[start:], centre, stride / per_step, pitch, glide, fixed, state.meter, out[k])
        else:
            state.meter.last[PITCH] = 0


class FastEngine:
    """See `tracker.live.engine.Engine`."""

    def __init__(self, sample_rate: float, settings: Resolved) -> None:
        self.rate, geometry, timing = plan(sample_rate, settings)
        network, kind = load_network(ranking.WEIGHTS), KINDS.get(settings.preset, 0)
        low, high = (0.0 if settings.preset == "engine" else hz / float(self.rate) for hz in HUM_HZ)
        tables = shared_tables(geometry)
        self._fixed = Fixed(geometry, timing, tables, network, kind, settings.threshold, (low, high))
        self._max_order, self._run = settings.max_order, _run
        step, steps_per_frame, frames_per_step, lag = timing
        self.before = history(geometry) + step * steps_per_frame + 1
        self.after = geometry.half + step * lag + math.ceil(step * (frames_per_step // 2) / frames_per_step)
        self.reset()

    def reset(self) -> None:
        geometry = self._fixed.geometry
        self._state = State(
            new_observer(geometry),
            new_ranker(),
            new_trellis(self._fixed.timing.lag),
            new_meter(geometry, self._max_order),
            aligned(WIDTH),
            aligned(WIDTH),
            np.zeros(2, np.int64),
        )
        self._borrow()

    def _borrow(self) -> None:
        self._scratch = this_threads_scratch(self._fixed.geometry, self._max_order)
        observer, meter = self._scratch.lend(self._state.observer, self._state.meter)
        self._state = self._state._replace(observer=observer, meter=meter)

    def estimate(
        self, audio: Floats, power: Floats, origin: int, first: int, out: NDArray[np.float64]
    ) -> None:
        if self._scratch.thread != threading.get_ident():
            self._borrow()
        arguments = (audio, power, origin, first, self._fixed, self._state, out)
        if self._run is _run:
            self._run = specialise(_run, *arguments)
        self._run(*arguments)
