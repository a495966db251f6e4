"""Checks on a grid before anything is built: that it holds a point, and that it fits in memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tracker.errors import SettingsError
from tracker.estimators.chirp.grid import Grid
from tracker.model import checks

_MOST_STEPS = 2**31


def checked_grid(
    n_samples: int,
    max_order: int,
    fft_size: int | None,
    chirp_steps: int | None,
    omega_bounds: ArrayLike | None,
    beta_bounds: ArrayLike | None,
    max_glide: float | None,
) -> Grid:
    n_samples, max_order = (
        checks.whole("n_samples", n_samples, 5),
        checks.whole("max_order", max_order, 1, 256),
    )
    if n_samples < 2 * max_order + 3:
        raise SettingsError(
            f"n_samples={n_samples} is too few for the {2 * max_order + 3} unknowns of "
            f"max_order={max_order}; use that many or more, or max_order={(n_samples - 3) // 2} or less."
        )
    if fft_size is None and 5 * n_samples * max_order > _MOST_STEPS:
        raise SettingsError(
            f"n_samples={n_samples} with max_order={max_order} needs too much memory within any bounds; "
            "use a shorter segment."
        )
    size = 5 * n_samples * max_order if fft_size is None else fft_size
    steps = n_samples * max_order if chirp_steps is None else chirp_steps
    grid = Grid(
        n_samples,
        max_order,
        checks.whole("fft_size", size, n_samples, _MOST_STEPS),
        checks.whole("chirp_steps", steps, 1, _MOST_STEPS),
        (0.0, math.pi) if omega_bounds is None else _omega_bounds(omega_bounds),
        (-math.inf, math.inf) if beta_bounds is None else checks.interval("beta_bounds", beta_bounds),
        math.inf if max_glide is None else checks.finite("max_glide", max_glide, 0),
    )
    if not _holds_a_point(grid):
        low, high = grid.omega_bounds
        omega = min(max(math.pi / 2, low), high)
        fastest = min(2 * min(omega, math.pi - omega) / (n_samples - 1), grid.max_glide * high)
        raise SettingsError(
            f"beta_bounds={_pair(*grid.beta_bounds)} holds no chirp rate that these pitches can keep up for "
            f"{n_samples} samples; include some within ±{fastest:.2g} rad/sample²."
        )
    return grid


def check_memory(grid: Grid, needs: Callable[[Grid], int], limit_mb: float) -> None:
    """Refuse a grid that `needs` more bytes than the limit, naming bounds that would fit."""
    if needs(grid) <= limit_mb * 1e6:
        return

    def fits(other: Grid) -> bool:
        return _holds_a_point(other) and needs(other) <= limit_mb * 1e6

    by_beta, by_omega = _narrowed(grid, _beta_share, fits), _narrowed(grid, _omega_share, fits)
    if by_omega and by_omega.omega_bounds[1] * grid.n_samples < 4 * math.pi:  # under two cycles: of no use
        by_omega = None
    options = [f"beta_bounds={_pair(*by_beta.beta_bounds)}"] if by_beta else []
    options += [f"omega_bounds={_pair(*by_omega.omega_bounds)}"] if by_omega else []
    if not options and (both := _narrowed(_beta_share(grid, 0.0), _omega_share, fits)):
        options = [f"omega_bounds={_pair(*both.omega_bounds)} with beta_bounds={_pair(*both.beta_bounds)}"]
    advice = (
        f"{' or '.join(options)} would fit"
        if options
        else "no bounds would fit, so use fewer samples or raise it"
    )
    raise SettingsError(
        f"The grid for n_samples={grid.n_samples} and max_order={grid.max_order} needs "
        f"{math.ceil(needs(grid) / 1e6)} MB of memory, above memory_limit_mb={limit_mb:g}; {advice}."
    )


def _omega_bounds(bounds: ArrayLike) -> tuple[float, float]:
    low, high = checks.interval("omega_bounds", bounds)
    if not (0 <= low < math.pi and (0 < high < 3.1417 or high == math.inf)):
        raise SettingsError(
            f"omega_bounds={_pair(low, high)} is not within 0 to pi; "
            "give rad/sample, which is 2 * pi * frequency / sample_rate."
        )
    return low, min(high, math.pi)


def _holds_a_point(grid: Grid) -> bool:
    return bool(grid.rows) and bool(grid.columns(np.array([grid.rows[0]]))[1].any())


def _narrowed(grid: Grid, shrink: Callable[[Grid, float], Grid], fits: Callable[[Grid], bool]) -> Grid | None:
    """The least narrowing that fits, by bisection on the logarithm of the share kept."""
    found, low, high = None, -24.0, 0.0
    for _ in range(12):
        middle = (low + high) / 2
        trial = shrink(grid, 2**middle)
        if fits(trial):
            found, low = trial, middle
        elif _holds_a_point(trial):
            high = middle
        else:
            low = middle
    return found


def _beta_share(grid: Grid, share: float) -> Grid:
    """Narrow the chirp rates toward the slowest."""
    low, high = grid.beta_bounds
    reach = _short((grid.rows.start + share * len(grid.rows)) * grid.beta_step)
    return replace(grid, beta_bounds=(max(low, min(-reach, high)), min(high, max(reach, low))))


def _omega_share(grid: Grid, share: float) -> Grid:
    """Narrow the pitches toward the lowest."""
    low, high = grid.omega_bounds
    return replace(grid, omega_bounds=(low, max(low, min(high, _short(low + share * (high - low))))))


def _short(value: float) -> float:
    return float(f"{value:.3g}")


def _pair(low: float, high: float) -> str:
    return f"({low + 0.0:g}, {high + 0.0:g})"  # adding 0 drops the sign of -0.0
