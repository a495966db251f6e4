"""The labelled recordings, in two folds that share no speaker, singer or instrument family."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

from training.signals import CONTROL, CONTROL_RATE, Array, Random, Sound

SETS = ("speech", "singing", "instruments", "notes")
_FIRST_FOLD = (
    *("fda-rl", "keele-f1", "keele-m1", "keele-f2"),
    *("Ani", "abjones", "ariel", "bug", "jmzen", "titon"),
    *("bassoon", "violin", "viola", "cello", "double-bass"),
)


def fold_of(name: str) -> int:
    """0 or 1, from a recording's file name."""
    return 0 if any(part in name for part in _FIRST_FOLD) else 1


def _on_control_points(time: Array, hz: Array, points: int) -> Array:
    """Interpolate a reference where it is smooth, and take its nearest value elsewhere."""
    wanted = np.arange(points) / CONTROL_RATE
    after = np.clip(np.searchsorted(time, wanted), 1, len(time) - 1)
    nearest = np.where(wanted - time[after - 1] < time[after] - wanted, hz[after - 1], hz[after])
    return np.where(
        np.abs(hz[after] - hz[after - 1]) < 0.15 * hz[after], np.interp(wanted, time, hz), nearest
    )


def load(corpus: Path, name: str, fold: int) -> list[Sound]:
    sounds = []
    for path in sorted((corpus / name).glob("*.flac")):
        if fold_of(path.stem) == fold:
            samples = soundfile.read(path, dtype="float32")[0]
            points = len(samples) // CONTROL
            time, hz = np.loadtxt(path.with_suffix(".f0.csv"), delimiter=",", skiprows=1).T
            sounds.append(Sound(samples[: points * CONTROL], _on_control_points(time, hz, points)))
    return sounds


def passage(rng: Random, sounds: list[Sound], points: int, octaves: float) -> Sound:
    """Recordings joined end to end and played faster or slower by up to about `octaves`."""
    speed = round(40 * 2 ** rng.triangular(-octaves, 0, octaves))
    needed = points * speed // 40 + 2
    chances = np.array([len(sound.pitch) for sound in sounds]) ** 0.8
    parts: list[Sound] = []
    while sum(len(part.pitch) for part in parts) < needed:
        samples, pitch = sounds[rng.choice(len(sounds), p=chances / chances.sum())]
        start = (
            rng.integers(len(pitch)) if len(pitch) > 2 * needed or (not parts and rng.random() < 0.5) else 0
        )
        samples, pitch = (
            samples[start * CONTROL :][: needed * CONTROL] / samples.std(),
            pitch[start:][:needed],
        )
        parts.append(Sound(samples * np.float32(rng.lognormal(0, 0.2)), pitch))
    samples, pitch = (np.concatenate(column) for column in zip(*parts, strict=True))
    samples = resample_poly(samples[: needed * CONTROL], 40, speed)[: points * CONTROL]
    time = np.arange(len(pitch)) / CONTROL_RATE * 40 / speed
    return Sound(samples, _on_control_points(time, pitch * speed / 40, points))
