"""Algorithm 2: the objective of every order on the whole grid, from one FFT for each pair of chirp rates."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike

from tracker.estimators.chirp.grid import Grid
from tracker.estimators.chirp.scan import Scratch, dechirp, find_peaks, scan
from tracker.estimators.chirp.tables import batch_size, build_scratch, build_tables
from tracker.frames import FloatArray
from tracker.model.gram import Array


class GridSearch:
    """Threads may share one: the tables are only read, and each search borrows its own scratch."""

    def __init__(self, grid: Grid, exact: bool, dtype: DTypeLike = np.float64) -> None:
        self.grid = grid
        self.tables = tables = build_tables(grid, exact, dtype)
        starts = range(0, len(tables.chirps), batch_size(grid, dtype))
        jobs = np.split(tables.jobs, np.searchsorted(tables.jobs[:, 0], starts[1:]))
        self._batches = list(zip(starts, jobs, strict=True))
        self._spare: list[Scratch] = []

    def peaks(self, x: FloatArray, count: int, share: float) -> FloatArray:
        """(omega0, beta0) of each order's highest peaks, best first, shaped (orders, count, 2).

        Peaks under `share` of their order's highest are left out; the places they leave hold NaN.
        """
        peaks = np.empty((self.grid.max_order, count, 3))
        with self._scratch() as scratch:
            self._scan(x, scratch, scratch.best[:0], 0)
            find_peaks(scratch.best, scratch.best_row, share, peaks)
        points = (peaks[..., 1:] + (self.tables.limits[2], 0)) * (self.grid.omega_step, self.grid.beta_step)
        return np.where(peaks[..., :1] < 0, np.nan, points)

    def surface(self, x: FloatArray, order: int) -> Array:
        """One order's objective, shaped (signed rows, columns), with NaN outside its feasible set."""
        with self._scratch() as scratch:
            surface = np.full((len(self.grid.signed_rows), scratch.best.shape[1]), np.nan, scratch.best.dtype)
            self._scan(x, scratch, surface, order)
        return surface[:, : len(self.grid.column_range)]

    def _scan(self, x: FloatArray, scratch: Scratch, surface: Array, surface_order: int) -> None:
        samples = np.array(x, scratch.best.dtype)
        scratch.best.fill(-1.0)
        for start, jobs in self._batches:
            chirps = self.tables.chirps[start : start + len(scratch.spectra)]
            dechirp(samples, chirps, scratch.spectra)
            spectra = scipy.fft.fft(scratch.spectra[: len(chirps)], overwrite_x=True)
            scan(self.tables, scratch._replace(spectra=spectra), jobs, start, surface, surface_order)

    @contextmanager
    def _scratch(self) -> Iterator[Scratch]:
        try:
            scratch = self._spare.pop()
        except IndexError:
            scratch = build_scratch(self.grid, self.tables)
        yield scratch
        self._spare.append(scratch)
