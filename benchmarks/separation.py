"""Chirp separation against its paper and against the Cramér-Rao bound. Times are CPU times.

python -m benchmarks.separation tables
python -m benchmarks.separation fig1 [--trials 100] [--out PNG]
python -m benchmarks.separation crossing [--trials 100]
"""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks.separation_cases import TABLE_1, TABLE_2, components, cramer_rao
from tracker import separate_chirps
from tracker.estimators.separation.convex import iterate

FIGURE = Path(__file__).resolve().parent.parent / "docs" / "figures" / "chirp-separation.png"
LENGTHS = range(4, 10)
PAPER = {4: 66, 6: 100, 7: 100, 8: 100, 9: 100}  # the rates of recovery that its text gives, in %


def error(found, frequencies, rates):
    """The largest error in f or tau, each true chirp taking the nearest one found."""
    gaps = np.subtract.outer(frequencies, found.frequencies)
    return np.maximum(abs(gaps - gaps.round()), abs(np.subtract.outer(rates, found.rates))).min(axis=1).max()


def tables(_):
    print(
        f"{'case':20} {'rounds':>6} {'round 1 alone':>14} {'finished':>9} {'exact fits':>11} {'seconds':>8}"
    )
    for case in TABLE_1 + TABLE_2:
        y, stages = components(case.length, *case.truth).sum(axis=1), []
        began = time.process_time()
        found = separate_chirps(y, case.count, case.max_rate, method="convex", progress=stages.append)
        seconds = time.process_time() - began
        raw = next(iterate(y, case.count, case.max_rate))
        print(
            f"{case!s:20} {sum(stage.startswith('Round') for stage in stages):6} "
            f"{error(raw, *case.truth[1:]):14.0e} {error(found, *case.truth[1:]):9.0e} "
            f"{found.exact + len(found.alternatives):11} {seconds:8.1f}",
            flush=True,
        )


def fig1(options):
    """Experiment 2. Its interval widths are listed out of order: 0.2 for tau would break |tau| <= 0.05."""
    case, random = TABLE_1[0], np.random.default_rng(1)
    draws = [
        (
            random.uniform(0.9, 1.1, 2) * np.exp(2j * np.pi * random.random(2)),
            case.truth[1] + random.uniform(-0.01, 0.01, 2),
            case.truth[2] + random.uniform(-0.001, 0.001, 2),
        )
        for _ in range(options.trials)
    ]
    names, rates = ["convex iteration", "the same, with its alternatives", "search"], []
    print(f"% of {options.trials} trials recovered to 1e-6: {'; '.join(names)}")
    for length in LENGTHS:
        rates.append(100 * np.mean([_recovered(length, case.max_rate, truth) for truth in draws], axis=0))
        print(f"N={length}", *(f"{rate:5.0f}" for rate in rates[-1]), flush=True)
    _draw(dict(zip(names, np.transpose(rates), strict=True)), options)


def _recovered(length, max_rate, truth):
    y = components(length, *truth).sum(axis=1)
    lifted, searched = (separate_chirps(y, 2, max_rate, method=method) for method in ("convex", "search"))
    right = [error(found, *truth[1:]) < 1e-6 for found in (lifted, *lifted.alternatives, searched)]
    return right[0], any(right[:-1]), right[-1]


def _draw(curves, options):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for (name, rates), style in zip(curves.items(), ("o-", "s--", "^:"), strict=True):
        axes.plot(LENGTHS, rates, style, label=name, markerfacecolor="none")
    axes.plot(list(PAPER), list(PAPER.values()), "kx", label="the paper")
    axes.set(xlabel="Samples, N", ylabel="Recovered to 1e-6 (%)", ylim=(0, 104))
    axes.set_title(f"Two chirps, {options.trials} random trials")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(options.out, dpi=110)
    print(f"Wrote {options.out}")


def crossing(options):
    """Two chirps of amplitude 1 that cross mid-record. The SNR is each one's power over the noise's."""
    length, frequencies, rates = 1000, np.array([0.1, 0.3]), np.array([1e-4, -1e-4])
    print("samples  SNR dB  max_rate  RMSE/bound: f   tau  median s  longest s")
    rows = [(False, 10, 5e-4), (True, 10, 5e-4), (False, 10, 0.05), (False, -10, 5e-4)]
    for seed, (real, snr_db, max_rate) in enumerate(rows):
        random, variance, errors, seconds = np.random.default_rng(seed), 10 ** (-snr_db / 10), [], []
        for _ in range(options.trials):
            truth = np.exp(2j * np.pi * random.random(2)), frequencies, rates
            noise = random.normal(0, np.sqrt(variance / 2), 2 * length).view(complex)
            y = components(length, *truth).sum(axis=1) + noise
            began = time.process_time()
            found = separate_chirps(y.real if real else y, 2, max_rate)
            seconds.append(time.process_time() - began)
            misses = np.array([found.frequencies - frequencies, found.rates - rates])
            errors.append(misses / cramer_rao(length, *truth, variance, real))
        f_ratio, rate_ratio = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
        print(
            f"{'real' if real else 'complex':8} {snr_db:6} {max_rate:9} {f_ratio:14.2f} {rate_ratio:5.2f} "
            f"{np.median(seconds):9.2f} {max(seconds):10.2f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["tables", "fig1", "crossing"])
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--out", type=Path, default=FIGURE)
    chosen = parser.parse_args()
    {"tables": tables, "fig1": fig1, "crossing": crossing}[chosen.part](chosen)
