"""Redraw figs 4, 5 and 6 of Jensen et al. (2017), and time Algorithm 2 against its targets.

    python -m benchmarks.harmonic_chirp [fig4] [fig5] [fig6] [speed] [orders] [--trials N] [--out FOLDER]

With no names, the three figures. Times are processor time on one core, the least of several runs.
"""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np
import scipy.fft
from matplotlib.figure import Figure

from tracker import HarmonicChirpEstimator, cramer_rao_bound, harmonic_chirp
from tracker.estimators.chirp.grid import Grid
from tracker.estimators.chirp.reference import nls_objective

N, L = 250, 6
DEFAULT = "NLS, K=NL, Gauss-Newton (default)"
AS_IN_THE_PAPER = {
    "NLS, K=5NL": {"chirp_steps": 5 * N * L},
    "NLS, K=NL": {},
    "NLS, K=NL/4": {"chirp_steps": round(N * L / 4)},
    "NLS, K=√(NL)": {"chirp_steps": round((N * L) ** 0.5)},
    "HCS, K=NL": {"method": "hcs"},
}
RIVAL_SHARE = 10  # the paper's variants get one trial in this many


def known_order_estimator(**options):
    """The order is known, so the search covers the whole feasible set of that order and no other."""
    fastest = np.pi / (L * (N - 1))
    bounds = {"omega_bounds": (0, np.pi / L), "beta_bounds": (-fastest, fastest)}
    return HarmonicChirpEstimator(N, L, precision="single", **bounds, **options)


def draw_signals(cycles, snr_db, trials):
    """The paper's signals, with a pitch between `cycles` a frame: (x, truth, both bounds)."""
    rng = np.random.default_rng([round(1000 * cycles[0]), snr_db + 100])
    for _ in range(trials):
        truth = 2 * np.pi * rng.uniform(*cycles) / N, rng.uniform(-3, 3) / N**2
        signal, variance = (N, *truth, np.ones(L), rng.uniform(0, 2 * np.pi, L)), L / 2 / 10 ** (snr_db / 10)
        bounds = [
            cramer_rao_bound(*signal, noise_variance=variance, asymptotic=limit) for limit in (False, True)
        ]
        yield harmonic_chirp(*signal, snr_db=snr_db, rng=rng), truth, [np.diag(b.covariance) for b in bounds]


def rmse(estimator, signals):
    fits = [(estimator.estimate(x, L), truth) for x, truth, _ in signals]
    return np.sqrt(np.mean([np.subtract((fit.omega0, fit.beta0), truth) ** 2 for fit, truth in fits], axis=0))


def accuracy(axis_label, cases, trials):
    """`cases` maps a place on the axis to (cycles, SNR)."""
    signals = [list(draw_signals(*case, trials)) for case in cases.values()]
    exact, limit = np.sqrt([np.mean([bounds for *_, bounds in case], axis=0) for case in signals]).swapaxes(
        0, 1
    )
    figure = Figure((10, 4), layout="constrained")
    panels = figure.subplots(1, 2)

    def plot(curve, label, **style):
        for panel, values in zip(panels, curve.T, strict=True):
            panel.semilogy(list(cases), values, label=label, **style)

    print(f"RMSE over the mean exact bound, omega0/beta0, at {axis_label} =", *cases)
    for label, options in ({DEFAULT: None} | AS_IN_THE_PAPER).items():
        if options is None:
            estimator, count, style = known_order_estimator(), trials, {"marker": "o", "zorder": 3}
        else:
            estimator, count = (
                known_order_estimator(refinement="nelder-mead", **options),
                -(-trials // RIVAL_SHARE),
            )
            style = {"marker": ".", "linewidth": 0.8}
        curve = np.array([rmse(estimator, case[:count]) for case in signals])
        print(f"  {label}, {count} trials:", *(f"{a:.2f}/{b:.2f}" for a, b in curve / exact), flush=True)
        plot(curve, f"{label}, {count} trials", **style)
    plot(exact, "Mean exact bound", color="black", linewidth=1)
    plot(limit, "Asymptotic bound", color="black", linewidth=1, linestyle=":")
    for panel, name in zip(panels, ("ω₀, rad/sample", "β₀, rad/sample²"), strict=True):
        panel.set(xlabel=axis_label, ylabel=f"RMSE of {name}")
        panel.grid(alpha=0.3)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize=8)
    return figure


def fig4(trials):
    cycles = (0.75, 0.9, 1.0, 1.05, 1.1, 1.25)
    return accuracy("cycles a frame", {c: ((c, c), 10) for c in cycles}, trials)


def fig5(trials):
    return accuracy("SNR in dB", {snr: ((4, 8), snr) for snr in (-10, -6, -2, 0, 10, 20)}, trials)


def seconds(call, *arguments, runs=3):
    def once():
        began = time.process_time()
        call(*arguments)
        return time.process_time() - began

    return min(once() for _ in range(runs))


def timed_signal(n, order):
    return harmonic_chirp(n, 2 * np.pi * 5.3 / n, 2 / n**2, np.ones(order), snr_db=10, rng=0)


def algorithm_1_seconds(x, order):
    """Scaled up from 200 neighbouring points of each order, solved as one NumPy batch."""
    grid = Grid(len(x), order, 5 * len(x) * order, len(x) * order)
    points = grid.columns(np.abs(grid.signed_rows))[1].sum(axis=0)
    sample = grid.omega_step * np.arange(100, 300)
    return sum(
        count / 200 * seconds(nls_objective, x, sample, grid.beta_step, l)
        for l, count in enumerate(points, 1)
    )


def timings(n, order):
    x = timed_signal(n, order)
    times = {"Algorithm 1 (from a sample of the grid)": algorithm_1_seconds(x, order)}
    for name, method in (("Algorithm 2", "nls"), ("Recursive HCS", "hcs")):
        estimator = HarmonicChirpEstimator(n, order, method, refinement="none")
        times[name] = seconds(estimator.estimate, x)
        estimator.refinement = "nelder-mead"
        times[f"{name}, Nelder-Mead"] = seconds(estimator.estimate, x)
    return times


def fig6(_):
    figure = Figure((10, 4), layout="constrained")
    sweeps = {
        "N, at L=8": {n: (n, 8) for n in (64, 128, 256, 384, 512)},
        "L, at N=256": {l: (256, l) for l in range(3, 9)},
    }
    for panel, (label, sizes) in zip(figure.subplots(1, 2), sweeps.items(), strict=True):
        times = [timings(*size) for size in sizes.values()]
        for name, colour in zip(times[0], ("C0", "C1", "C1", "C2", "C2"), strict=True):
            values = [point[name] for point in times]
            panel.semilogy(list(sizes), values, ".:" if "Nelder" in name else "o-", color=colour, label=name)
            print(f"{label}: {name}:", *(f"{value:.3g}" for value in values), flush=True)
        panel.set(xlabel=label, ylabel="seconds")
        panel.grid(alpha=0.3)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize=8)
    return figure


def speed(_):
    x = timed_signal(N, L)
    HarmonicChirpEstimator(20, 2).estimate(x[:20])  # load the kernels
    print(f"Tables, once: {seconds(HarmonicChirpEstimator, N, L, runs=2):.2f} s")
    estimator, batch = HarmonicChirpEstimator(N, L), np.zeros((8, 5 * N * L), complex)

    def bare_ffts():
        """The fewest the grid can do with, at their fastest: K/2 of them, in place and in cache."""
        for _ in range(round(N * L / 2 / len(batch))):
            scipy.fft.fft(batch, overwrite_x=True)

    whole, ffts = np.min([(seconds(estimator.estimate, x), seconds(bare_ffts)) for _ in range(7)], axis=0)
    slow = algorithm_1_seconds(x, L)
    print(
        f"A whole estimate: {1000 * whole:.0f} ms, {whole / ffts:.2f} x the bare FFTs ({1000 * ffts:.0f} ms)"
    )
    print(f"Algorithm 1, from a sample of the grid: {slow:.0f} s, {slow / whole:.0f} x a whole estimate")


def orders(trials):
    """How often each criterion is right at N=100, L=5 and 10 dB."""
    estimator = HarmonicChirpEstimator(100, 5)
    for estimator.criterion in ("map", "mdl", "aic"):
        rng = np.random.default_rng(0)
        noise = np.mean([estimator.estimate(rng.normal(size=100)).order == 0 for _ in range(trials)])
        right = 0
        for order in itertools.islice(itertools.cycle(range(1, 6)), trials):
            signal = rng.uniform(0.2, 0.5), rng.uniform(-1e-3, 1e-3), np.ones(order), rng.uniform(0, 7, order)
            right += estimator.estimate(harmonic_chirp(100, *signal, snr_db=10, rng=rng)).order == order
        print(f"{estimator.criterion}: right on {right / trials:.1%} of chirps and {noise:.1%} of noise")


def main():
    parts = {part.__name__: part for part in (fig4, fig5, fig6, speed, orders)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument(
        "--trials", type=int, default=1000, help="Monte Carlo trials a point (the paper: 2000)"
    )
    parser.add_argument(
        "--out", type=Path, default=Path(__file__).resolve().parent.parent / "docs" / "figures"
    )
    arguments = parser.parse_args()
    if set(arguments.parts) - set(parts) or arguments.trials < 1:
        parser.error(f"name any of {', '.join(parts)}, and at least one trial")
    for name in arguments.parts or ("fig4", "fig5", "fig6"):
        if figure := parts[name](arguments.trials):
            arguments.out.mkdir(parents=True, exist_ok=True)
            figure.savefig(arguments.out / f"harmonic-chirp-{name}.png", dpi=90)


if __name__ == "__main__":
    main()
