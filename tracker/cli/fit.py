"""`chirptrack fit`."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, cast

import typer
from typer import Option

from tracker.cli import measurements
from tracker.cli.exits import FAILED, compile_notice
from tracker.cli.measurements import AsJson, ColumnChoice, DecimalChoice, Duration, File, SampleRate, Start
from tracker.cli.options import Channel
from tracker.errors import SettingsError

if TYPE_CHECKING:
    from tracker.estimators.harmonic_fit import HarmonicFit
    from tracker.estimators.harmonic_fit.solvers import SolverName

_USUAL_ORDER = 10


def fit(
    file: File,
    *,
    order: Annotated[
        int | None, Option(metavar="N", help=f"Harmonics, with the fundamental; {_USUAL_ORDER} by default.")
    ] = None,
    guess: Annotated[
        float | None, Option(metavar="HZ", help="The fundamental to within 20 %; else all are searched.")
    ] = None,
    solver: Annotated[
        str, Option(metavar="NAME", help="One of pinv, svd, qr, cholesky, cholesky-qr, lu.")
    ] = "cholesky",
    sample_rate: SampleRate = None,
    column: ColumnChoice = None,
    channel: Channel = None,
    decimal: DecimalChoice = None,
    start: Start = 0.0,
    duration: Duration = None,
    as_json: AsJson = False,
) -> None:
    """Measure a steady waveform: frequency, DC, harmonics and THD."""
    found = measurements.read(
        file, decimal, sample_rate=sample_rate, column=column, channel=channel, start=start, duration=duration
    )
    if guess is not None and guess >= 0.5 and found.sample_rate is None:
        raise SettingsError(
            f"--guess {guess:g} is in Hz, but the file has no sample rate; add --sample-rate."
        )
    from tracker.estimators.harmonic_fit import fit_harmonics

    if order is None:
        order = max(1, min(_USUAL_ORDER, len(found.samples) // 4))
    with compile_notice():
        result = fit_harmonics(
            found.samples, found.sample_rate or 1, order, guess, cast("SolverName", solver)
        )
    if as_json:
        measurements.show(measurements.as_json({**asdict(result), "sample_rate": found.sample_rate}))
    else:
        measurements.show(_report(result, "Hz" if found.sample_rate else "cycles/sample"))
    if not result.converged:
        raise typer.Exit(FAILED)


def _report(result: HarmonicFit, unit: str) -> str:
    spread = f" (std {result.frequency_std:.2g})" if math.isfinite(result.frequency_std) else ""
    summary = [
        ("frequency", f"{result.frequency:.10g} {unit}{spread}"),
        ("dc", f"{result.dc:.7g}"),
        ("thd", f"{100 * result.thd:.5g} %"),
        ("residual", f"{result.residual_rms:.3g} rms"),
        ("solver", result.solver),
    ]
    rows = [("harmonic", unit, "amplitude", "% of first", "phase (rad)")]
    for number, size, phase in zip(
        range(1, result.order + 1), result.amplitudes, result.phases, strict=False
    ):
        share = 100 * size / result.amplitudes[0] if result.amplitudes[0] else math.nan
        rows.append(
            (str(number), f"{number * result.frequency:.7g}", f"{size:.7g}", f"{share:.3f}", f"{phase:.4f}")
        )
    return "\n\n".join([measurements.aligned(summary, "<"), measurements.aligned(rows, ">"), result.message])
