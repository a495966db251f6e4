"""Mix sounds with rooms and noise, and run them through the tracker's own front end."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from rich.progress import track

from tracker.live.features import CANDIDATE_FEATURES, FRAME_FEATURES, KINDS, LEVEL
from tracker.live.geometry import plan
from tracker.live.observe import new_observer, observe, shared_tables
from tracker.live.resample import Resampler, resample
from tracker.settings import Settings
from training import corpus, engines, noises, plain, sources
from training.signals import (
    CONTROL,
    CONTROL_RATE,
    RATE,
    Array,
    Random,
    Sound,
    decibels,
    equalise,
    log_uniform,
    per_sample,
    reverberate,
    unit,
)

STEPS = 600  # in every example
QUANTUM = 1 / 32  # features are stored as bytes
EXAMPLE = np.dtype(
    [
        ("candidates", np.int8, (8, CANDIDATE_FEATURES)),
        ("frame", np.int8, FRAME_FEATURES),
        ("pitch", np.float32, 8),  # log2 of cycles per analysis sample
        ("drift", np.float16, 8),  # octaves a step
        ("level", np.float32),
        ("truth", np.float32),  # cycles per analysis sample; 0 or NaN as in a Sound
    ]
)


class Bank(NamedTuple):
    """Rendered once and drawn from many times."""

    tunes: Sequence[Sound]
    effects: Sequence[Array]
    talkers: Sequence[Array]


class Source(NamedTuple):
    share: float
    make: Callable[[Random, int], Sound]
    preset: str = "default"
    clean: float = 0.2  # how often nothing is added
    rough: float = 0.0  # how often the voice has spells of period doubling


def _no_sound(_: Random, points: int) -> Sound:
    return Sound(np.zeros(points * CONTROL, np.float32), np.zeros(points))


ENGINE_SOURCES = [Source(1.0, engines.engine, "engine", clean=0.85)]


def synthetic_sources(bank: Bank) -> list[Source]:
    return [
        Source(0.22, sources.speech, "speech", rough=0.15),
        Source(0.18, sources.singing, rough=0.3),
        Source(0.16, sources.instrument),
        Source(0.16, lambda rng, points: corpus.passage(rng, list(bank.tunes), points, 0.15)),
        Source(0.17, sources.tones, clean=0.45),
        Source(0.07, sources.birdsong, "bird"),
        Source(0.04, _no_sound, clean=0),
    ]


def recorded_sources(folder: Path, fold: int) -> list[Source]:
    def source(share: float, name: str, preset: str = "default", rough: float = 0.0) -> Source:
        sounds = corpus.load(folder, name, fold)
        return Source(
            share, lambda rng, points: corpus.passage(rng, sounds, points, 0.7), preset, 0.22, rough
        )

    return [
        source(0.42, "speech", "speech", rough=0.08),
        source(0.3, "singing", rough=0.2),
        source(0.15, "instruments"),
        source(0.13, "notes"),
    ]


def _settings(rng: Random, preset: str) -> dict[str, Any]:
    """Mostly the defaults. Other presets appear as they look once time is rescaled."""
    if rng.random() < 0.08:
        preset = rng.choice(["speech", "bird", "engine"])  # people use a preset on other sounds too
    elif preset == "speech" and rng.random() < 0.7:
        preset = "default"
    chosen: dict[str, Any] = {"preset": str(preset), "fmin": 47, "fmax": 2093, "hop_ms": 10, "max_glide": 7}
    if preset == "speech":
        chosen |= {"fmin": 50, "fmax": 500}
    elif preset == "bird":
        chosen |= {"fmin": 105, "max_glide": 21}
    elif preset == "engine":
        chosen |= {"fmax": rng.choice([352, 352, 600, 1175]), "hop_ms": 8.5}
    elif (other := rng.random()) < 0.12:
        chosen |= {"fmin": rng.choice([47, 47, 65, 100, 200]), "fmax": rng.choice([400, 600, 940, 1400])}
    elif other < 0.2:
        chosen |= {"frame_ms": rng.choice([34, 42, 52, 52, 64, 100]), "hop_ms": rng.choice([7.5, 10, 13])}
    elif other < 0.22:
        chosen |= {"fmin": rng.choice([27.5, 47]), "fmax": 4200}
    return chosen


def _mix(rng: Random, sound: Sound, clean: float, bank: Bank) -> Sound:
    x, pitch, points = sound.samples, sound.pitch, len(sound.pitch)
    untouched = rng.random() < clean
    if not untouched or rng.random() < 0.4:
        if rng.random() < 0.7:
            x = equalise(rng, x)
        if rng.random() < 0.2:
            x = reverberate(rng, x, rng.uniform(0, 18), log_uniform(rng, 0.15, 1.0))
        if rng.random() < 0.04:
            x = np.tanh(unit(x) * rng.uniform(0.3, 3))
    x = unit(x)
    if untouched:
        snr = rng.uniform(30, 90) if rng.random() < 0.6 else np.inf
    else:
        snr = rng.uniform(-5, 13) if rng.random() < 0.8 else rng.uniform(13, 30)
    noise = noises.background(rng, points, bank.talkers, bank.effects)
    if rng.random() < 0.25:  # the scene changes
        cut = rng.integers(len(noise))
        noise[cut:] = noises.background(rng, points, bank.talkers, bank.effects)[cut:]
    if rng.random() < 0.06:  # the source comes nearer or fades away
        x = x * per_sample(decibels(np.linspace(*rng.permutation([8, -rng.uniform(5, 20)]), points)))
    return Sound((0.05 * (x + noise * decibels(-snr))).astype(np.float32), pitch)


@numba.njit
def _observe_all(audio, power, start, step, kind, geometry, tables, observer, rows, frames, states):  # type: ignore[no-untyped-def]
    heard = 0
    for centre in range(start, len(audio) - geometry.half - 8, step):
        if observe(audio, power, centre, step, kind, geometry, tables, observer):
            rows[heard], frames[heard] = observer.features.candidates, observer.features.frame
            for k in range(8):
                states[heard, k] = observer.screen.pitch[k]
                states[heard, 8 + k] = tables.grid.glides[observer.screen.lanes[k]] * step / np.log(2)
            states[heard, 16], states[heard, 17] = observer.features.memory[LEVEL], centre - start
            heard += 1
    return heard


def describe(sound: Sound, settings: dict[str, Any]) -> NDArray[np.void]:
    """One record for each step that is not silent."""
    resolved = Settings.parse(settings).resolve(RATE)
    rate, geometry, timing = plan(RATE, resolved)
    start, ratio = geometry.fft_size, Fraction(RATE) / rate
    audio, power = np.zeros((2, start + int(len(sound.samples) / ratio) + 8), np.float32)
    resampler = Resampler(ratio, resolved.fmin / rate, len(sound.samples))
    end = resample(resampler.filter, sound.samples, audio, power, start)
    most = end // timing.step
    rows, frames = (
        np.empty((most, CANDIDATE_FEATURES, 8), np.float32),
        np.empty((most, FRAME_FEATURES), np.float32),
    )
    states, kind = np.empty((most, 18)), KINDS.get(resolved.preset, 0)
    front_end = (geometry, shared_tables(geometry), new_observer(geometry))
    heard = _observe_all(audio[:end], power[:end], start, timing.step, kind, *front_end, rows, frames, states)
    records = np.zeros(heard, EXAMPLE)
    records["candidates"] = np.rint(rows[:heard] / QUANTUM).astype(np.int8).transpose(0, 2, 1)
    records["frame"] = np.rint(frames[:heard] / QUANTUM)
    records["pitch"], records["drift"] = np.log2(states[:heard, :8]), states[:heard, 8:16]
    records["level"] = states[:heard, 16]
    points = np.rint(states[:heard, 17] / float(rate) * CONTROL_RATE).astype(int)
    records["truth"] = sound.pitch[np.minimum(points, len(sound.pitch) - 1)] / float(rate)
    return records


def _at_least(steps: int, make: Callable[[], NDArray[np.void]]) -> NDArray[np.void]:
    records = make()
    while len(records) < steps:
        records = np.append(records, make())
    return records


def mixed_example(rng: Random, choices: list[Source], bank: Bank) -> NDArray[np.void]:
    source = choices[rng.choice(len(choices), p=[choice.share for choice in choices])]
    settings = _settings(rng, source.preset)
    points = 2560 if rng.random() < 0.1 else 1280  # the longer ones show the noise floor settled
    rough = rng.spawn(1)[0].random() < source.rough

    def heard() -> NDArray[np.void]:
        sound = source.make(rng, points)
        return describe(
            _mix(rng, sources.roughen(rng, sound) if rough else sound, source.clean, bank), settings
        )

    records = _at_least(STEPS, heard)
    return records[-STEPS:] if points > 1280 else records[:STEPS]


def plain_example(rng: Random) -> NDArray[np.void]:
    """One long stream or several short ones, since how a stream starts matters too."""

    def stream(make: Callable[[Random, int, float, float], Sound], steps: int) -> NDArray[np.void]:
        settings = _settings(
            rng, rng.choice(["default", "speech", "bird", "engine"], p=[0.7, 0.2, 0.04, 0.06])
        )

        def records() -> NDArray[np.void]:
            samples, pitch = make(rng, 2 * steps + 20, settings["fmin"], settings["fmax"])
            return describe(Sound((0.05 * samples).astype(np.float32), pitch), settings)

        return _at_least(steps, records)[:steps]

    kind = rng.random()
    if kind < 0.5:
        return np.concatenate([stream(plain.notes, 50) for _ in range(STEPS // 50)])
    if kind < 0.7:
        return np.concatenate([stream(plain.notes, 200) for _ in range(STEPS // 200)])
    return stream(plain.held_note, 3 * STEPS if kind > 0.95 else STEPS)[-STEPS:]


def write(path: Path, seed: Sequence[int], count: int, make: Callable[[Random], NDArray[np.void]]) -> None:
    """Save `count` examples, each seeded by itself."""
    examples = np.lib.format.open_memmap(path.with_suffix(".part"), "w+", EXAMPLE, (count, STEPS))
    for index in track(range(count), path.stem):
        examples[index] = make(np.random.default_rng([*seed, index]))
    path.with_suffix(".part").rename(path)
