"""Frames as text: CSV and JSON Lines. Each function gives whole lines, so runs can be joined."""

from __future__ import annotations

import json

from tracker.frames import COLUMNS, Track
from tracker.settings import Resolved

_VOICED = "%s,%.7g,%.6g,true,%.6g,%d,%.7g,%.6g,%.4g,%.2f"
_UNVOICED = "%s,0,%.6g,false,,0,,,,%.2f"


def csv_header(settings: Resolved | None = None) -> str:
    """With the setting `harmonics`, the columns end with harmonic_1 to harmonic_<max_order>."""
    count = settings.max_order if settings and settings.harmonics else 0
    return ",".join([*COLUMNS, *(f"harmonic_{l}" for l in range(1, count + 1))]) + "\n"


def csv_rows(track: Track) -> str:
    """When unvoiced, `frequency` is 0, as mir_eval expects, and the other estimates are empty."""
    frames = zip(*(getattr(track, name).tolist() for name in COLUMNS), strict=True)
    lines = [
        _VOICED % (_seconds(time), frequency, confidence, *fit, level)
        if voiced
        else _UNVOICED % (_seconds(time), confidence, level)
        for time, frequency, confidence, voiced, *fit, level in frames
    ]
    if track.harmonics is not None:
        lines = [
            line + "".join(f",{amplitude:.5g}" for amplitude in amplitudes)
            for line, amplitudes in zip(lines, track.harmonics.tolist(), strict=True)
        ]
    return "".join(f"{line}\n" for line in lines)


def json_lines(track: Track) -> str:
    """One object a frame, as on the WebSocket."""
    return "".join(json.dumps(row, separators=(",", ":"), allow_nan=False) + "\n" for row in track.rows())


def _seconds(time: float) -> str:
    """To the nanosecond, with three decimals where they are enough."""
    text = f"{time:.9f}"
    return text[:-6] + text[-6:].rstrip("0")
