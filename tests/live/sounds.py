"""Test signals with known truth, and ways to judge a track of them."""

import numpy as np

RATE = 16_000


def tone(hz, seconds=1.0, levels=(1.0,), rate=RATE):
    """Harmonics at `levels` of a steady pitch, or of a linear sweep if `hz` is a pair."""
    t = np.arange(round(seconds * rate)) / rate
    start, end = hz if isinstance(hz, tuple) else (hz, hz)
    phase = 2 * np.pi * (start * t + (end - start) / seconds * t * t / 2)
    audible = [(l, level) for l, level in enumerate(levels, 1) if l * max(start, end) < 0.48 * rate]
    return 0.2 * sum(level * np.sin(l * phase + 0.7 * l * l) for l, level in audible)


def falling(count):
    return 1 / np.arange(1, count + 1)


def noise(n, slope=0.0, seed=0):
    """Unit power, with a spectrum that falls as frequency to the minus `slope`: 1 is pink, 2 brown."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(n))
    x = np.fft.irfft(spectrum * np.maximum(np.arange(len(spectrum)), 1) ** (-slope / 2), n)
    return x / x.std()


def with_noise(x, snr_db, slope=0.0, seed=0):
    return x + noise(len(x), slope, seed) * x.std() * 10 ** (-np.asarray(snr_db) / 20)


def inner(found, margin=0.06):
    """The frames away from both ends."""
    return (found.time >= margin) & (found.time <= found.time[-1] - margin)


def cents(hz, true_hz):
    """NaN, for an unvoiced frame, fails any comparison."""
    return 1200 * np.log2(hz / true_hz)


def worst_cents(found, true_hz, margin=0.06):
    return np.abs(cents(found.frequency, true_hz)[inner(found, margin)]).max()
