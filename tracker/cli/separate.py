"""`chirptrack separate`."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

from tracker.cli import measurements
from tracker.cli.exits import say
from tracker.cli.measurements import AsJson, ColumnChoice, DecimalChoice, Duration, File, SampleRate, Start
from tracker.cli.options import Channel
from tracker.errors import SettingsError

if TYPE_CHECKING:
    from tracker.estimators.separation import Chirps, Method

_PATIENCE_S = 1.5


def separate(
    file: File,
    *,
    count: Annotated[int, Option(metavar="K", help="How many chirps there are.")] = 2,
    max_rate: Annotated[
        float | None,
        Option(metavar="TAU", help="The bound on |tau|, cycles/sample^2; by default 1 / (2 (samples - 1))."),
    ] = None,
    max_sweep: Annotated[float | None, Option(metavar="HZ/S", help="The same bound, in Hz/s.")] = None,
    method: Annotated[str, Option(metavar="NAME", help="One of auto, convex, search.")] = "auto",
    tolerance: Annotated[
        float, Option(metavar="X", help="The largest relative residual that counts as exact.")
    ] = 1e-9,
    time_limit: Annotated[float, Option(metavar="S", help="When convex iteration gives up.")] = 600.0,
    sample_rate: SampleRate = None,
    column: ColumnChoice = None,
    channel: Channel = None,
    imag: Annotated[
        str | None, Option(metavar="NAME|N", help="The column, or the channel, of the imaginary part.")
    ] = None,
    decimal: DecimalChoice = None,
    start: Start = 0.0,
    duration: Duration = None,
    as_json: AsJson = False,
) -> None:
    """Separate a sum of linear chirps, s exp(2 pi j (f n + tau n^2))."""
    place = {"column": column, "channel": channel, "imag": imag, "start": start, "duration": duration}
    found = measurements.read(file, decimal, sample_rate=sample_rate, allow_pair=True, **place)
    from tracker.estimators.separation import separate_chirps

    bound = _bound(max_rate, max_sweep, found.sample_rate, len(found.samples))
    with _progress() as progress:
        chirps = separate_chirps(
            found.samples,
            count,
            bound,
            method=cast("Method", method),
            tolerance=tolerance,
            time_limit=time_limit,
            progress=progress,
        )
    if as_json:
        context = {"sample_rate": found.sample_rate, "max_rate": bound}
        measurements.show(measurements.as_json(_fields(chirps, found.sample_rate) | context))
    else:
        measurements.show(_report(chirps, found.sample_rate))


def _bound(max_rate: float | None, max_sweep: float | None, sample_rate: float | None, length: int) -> float:
    """By default, the fastest sweep that stays within one band of the sample rate."""
    if max_sweep is None:
        return 0.5 / max(length - 1, 2) if max_rate is None else max_rate
    if max_rate is not None:
        raise SettingsError("--max-rate and --max-sweep set the same bound; give only one.")
    if sample_rate is None:
        raise SettingsError("--max-sweep is in Hz/s, but the file has no sample rate; add --sample-rate.")
    if not 0 <= max_sweep < math.inf:
        raise SettingsError(
            f"--max-sweep {max_sweep:g} is not a finite number from 0 up; it bounds both signs."
        )
    return min(max_sweep / sample_rate / sample_rate / 2, 0.25)


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """Keep quiet until the work turns out to be long, then tell each stage."""
    began, stages = time.monotonic(), ["Starting"]

    def tell() -> None:
        say(f"{time.monotonic() - began:3.0f} s  {stages[-1]}")

    def note(stage: str) -> None:
        stages.append(stage)
        if timer.finished.is_set():
            tell()

    timer = threading.Timer(_PATIENCE_S, tell)
    timer.start()
    try:
        yield note
    finally:
        timer.cancel()


def _fields(chirps: Chirps, sample_rate: float | None) -> dict[str, Any]:
    import numpy as np

    fields: dict[str, Any] = {"amplitudes": np.abs(chirps.amplitudes), "phases": np.angle(chirps.amplitudes)}
    for name in (
        "frequencies",
        "rates",
        "frequency_std",
        "rate_std",
        "residual",
        "exact",
        "method",
        "message",
    ):
        fields[name] = getattr(chirps, name)
    if sample_rate:
        fields["frequencies_hz"] = chirps.frequencies * sample_rate
        fields["sweeps_hz_per_s"] = 2 * chirps.rates * sample_rate * sample_rate
    return fields | {"alternatives": [_fields(other, sample_rate) for other in chirps.alternatives]}


def _report(chirps: Chirps, sample_rate: float | None) -> str:
    parts = [_table(chirps, sample_rate), f"Method: {chirps.method}. {chirps.message}"]
    parts += [f"Another fit, which is exact:\n{_table(other, sample_rate)}" for other in chirps.alternatives]
    return "\n\n".join(parts)


def _table(chirps: Chirps, sample_rate: float | None) -> str:
    fields = _fields(chirps, sample_rate)
    columns = {
        "amplitudes": ("amplitude", ".7g"),
        "phases": ("phase (rad)", ".6f"),
        "frequencies": ("f (cycles/sample)", "z.10f"),
        "rates": ("tau (cycles/sample^2)", ".10g"),
        "frequencies_hz": ("start (Hz)", "z.6f"),
        "sweeps_hz_per_s": ("sweep (Hz/s)", ".8g"),
    }
    cells = [["chirp", *map(str, range(1, len(chirps.rates) + 1))]]
    for name, (heading, form) in columns.items():
        if name in fields:
            cells.append([heading, *(format(value, form) for value in fields[name].tolist())])
    return measurements.aligned(list(zip(*cells, strict=True)), ">")
