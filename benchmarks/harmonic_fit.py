"""The six factorisations of the harmonic fit: agreement, time ratios beside the paper's, and growth with N.

OPENBLAS_NUM_THREADS=1 python -m benchmarks.harmonic_fit [--out PNG] [--longest 1000000]
"""

import argparse
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np

from tracker import fit_harmonics
from tracker.estimators.harmonic_fit.descent import evaluate

FIGURE = Path(__file__).resolve().parent.parent / "docs" / "figures" / "harmonic-fit.png"
PAPER = {"lu": "1", "cholesky": "1", "pinv": "1.6", "cholesky-qr": "1.6", "qr": "over 1.6", "svd": "3 to 5"}
SAMPLE_RATE, FREQUENCY, AMPLITUDES = 10_000, 49.973, [325, 3, 16, 1]  # four harmonics, as in its fig. 2


def mains(length):
    angle = 2 * np.pi * FREQUENCY / SAMPLE_RATE * np.arange(length)
    return 1.5 + sum(size * np.cos(k * angle + k / 2) for k, size in enumerate(AMPLITUDES, 1))


def seconds(work, length):
    """The least CPU time of five runs."""
    number = max(1, 50_000 // length)
    return min(timeit.repeat(work, timer=time.process_time, number=number, repeat=5)) / number


def agreement():
    fits = [fit_harmonics(mains(2000), SAMPLE_RATE, len(AMPLITUDES), solver=solver) for solver in PAPER]
    found = np.array([[fit.frequency, fit.dc, fit.thd, *fit.amplitudes, *fit.phases] for fit in fits])
    print(f"Widest gap between solvers, in any parameter: {np.ptp(found, axis=0).max():.0e}")
    print(f"Largest error in frequency: {abs(found[:, 0] - FREQUENCY).max():.0e} Hz\n")


def measure(lengths):
    steps, wholes = {solver: [] for solver in PAPER}, []
    for length in lengths:
        x = mains(length)
        for solver, times in steps.items():
            times.append(seconds(partial(evaluate, x, 50 / SAMPLE_RATE, len(AMPLITUDES), solver), length))
        wholes.append(seconds(partial(fit_harmonics, x, SAMPLE_RATE, len(AMPLITUDES)), 10 * length))
    return {solver: np.array(times) for solver, times in steps.items()}, np.array(wholes)


def report(lengths, steps, wholes):
    def row(name, values, last=""):
        print(f"{name:24}", *(f"{value:>9}" for value in values), f"  {last}")

    row("An iteration over LU's, N", lengths, "paper")
    for solver, times in steps.items():
        row(solver, np.round(times / steps["lu"], 1), PAPER[solver])
    print()
    for name, times in (("LU iteration, ns/sample", steps["lu"]), ("Whole fit, ns/sample", wholes)):
        slope = np.polyfit(np.log(lengths[1:]), np.log(times[1:]), 1)[0]
        row(name, np.round(1e9 * times / lengths), f"time ~ N^{slope:.2f} from N={lengths[1]}")


def draw(lengths, steps, wholes, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    ratios, growth = figure.subplots(1, 2)
    for (solver, times), marker in zip(steps.items(), "osv^Dx", strict=True):
        ratios.semilogx(
            lengths, times / steps["lu"], marker=marker, label=f"{solver} (paper: {PAPER[solver]})"
        )
    ratios.set(xlabel="Samples, N", ylabel="Time of an iteration over LU's", ylim=(0, None))
    growth.loglog(lengths, wholes, "s-", color="k", label="whole fit, with its search")
    growth.loglog(lengths, steps["lu"], "o-", label="one LU iteration")
    growth.loglog(lengths, steps["lu"][-1] * np.array(lengths) / lengths[-1], ":", color="gray", label="∝ N")
    growth.set(xlabel="Samples, N", ylabel="Seconds")
    figure.legend(*ratios.get_legend_handles_labels(), loc="outside left center", fontsize="small")
    growth.legend(fontsize="small")
    figure.savefig(path, dpi=110)
    print(f"Wrote {path}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, default=FIGURE)
    parser.add_argument("--longest", type=int, default=10**6, help="samples; at least 100000")
    options = parser.parse_args()
    sizes = [10**power for power in range(3, 9) if 10**power <= max(options.longest, 10**5)]
    agreement()
    timings = measure(sizes)
    report(sizes, *timings)
    draw(sizes, *timings, options.out)
