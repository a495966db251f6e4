"""The presets on real sounds, and on synthetic ones that share no code with the training generator."""

import numpy as np
import pytest
import soundfile
from scipy.ndimage import binary_erosion
from scipy.signal import lfilter

import tracker
from tests import needs
from tests.live.sounds import RATE, cents, falling, inner, noise, tone, with_noise


def left_channel(name):
    samples, rate = soundfile.read(needs.recording(f"samples/sweeps/{name}"), always_2d=True)
    return samples[:, 0], rate


def strongest_frequency(x, rate, times, size):
    """The peak of a plain spectrogram above the wind's rumble at each time, and its level in dB."""
    frames = np.pad(x, size)[np.round(times * rate).astype(int)[:, None] + size // 2 + np.arange(size)]
    spectra = np.abs(np.fft.rfft(frames * np.hanning(size), 8 * size))
    spectra[:, : round(350 / rate * 8 * size)] = 0
    return spectra.argmax(axis=1) * rate / (8 * size), 20 * np.log10(spectra.max(axis=1) + 1e-12)


@pytest.mark.parametrize(
    ("name", "preset", "size"),
    [("birds.wav", "bird", 256), ("robin.ogg", "bird", 256), ("siren.wav", "default", 2048)],
)
def test_a_whistle_is_followed_along_its_ridge(name, preset, size):
    x, rate = left_channel(name)
    found = tracker.track(x, rate, preset=preset)
    ridge, level = strongest_frequency(x, rate, found.time, size)
    loud = level > level.max() - 15
    assert np.mean(np.abs(cents(found.frequency[loud], ridge[loud])) < 100) > 0.85


@pytest.mark.parametrize(("name", "low", "high"), [("voice.wav", 135, 310), ("trombone.mp3", 75, 125)])
def test_a_glide_is_followed_and_its_chirp_is_its_slope(name, low, high):
    found = tracker.track(*left_channel(name))
    loud = binary_erosion(found.level > found.level.max() - 15, iterations=5)  # less its first and last 50 ms
    assert loud.sum() > 150
    assert ((low < found.frequency[loud]) & (found.frequency[loud] < high)).mean() > 0.99
    slope = np.gradient(found.frequency, found.time)
    both = loud & np.isfinite(slope)
    assert np.corrcoef(slope[both], found.chirp_rate[both])[0, 1] > 0.85


def test_a_real_engine_follows_its_tachometer():
    found = tracker.track(*left_channel("engine.wav"), preset="engine", fmax=60)
    time, _, hz, _ = np.loadtxt(
        needs.recording("samples/sweeps/engine.tacho.csv"), delimiter=",", skiprows=1
    ).T
    assert np.mean(np.abs(cents(found.frequency, np.interp(found.time, time, hz))) < 50) >= 0.85


def firing_engine(cylinders, seed, rate=4000):
    """A run from 12 to 50 Hz as uneven pulses that ring in a cabin, under equally loud rumble."""
    rng = np.random.default_rng(seed)
    hz = np.linspace(*rng.permutation([12, 50]), 10 * rate)
    firings = np.flatnonzero(np.diff(np.floor(np.cumsum(hz) / rate * cylinders)))
    x = np.zeros(len(hz))
    x[firings] = np.resize(rng.uniform(0.4, 1.6, cylinders), len(firings)) * rng.normal(1, 0.1, len(firings))
    for resonance in rng.uniform(60, 400, 2):
        x = lfilter([1, -1], [1, -1.85 * np.cos(2 * np.pi * resonance / rate), 0.925**2], x)
    rumble = lfilter([1], [1, -0.97], noise(len(x), seed=seed))
    return x / x.std() + rumble / rumble.std(), hz, rate


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("cylinders", [1, 2, 3])
def test_a_synthetic_engine_is_followed(cylinders, seed):
    x, hz, rate = firing_engine(cylinders, seed)
    found = tracker.track(x, rate, preset="engine", fmax=60)
    assert np.mean(np.abs(cents(found.frequency, hz[:: rate // 20])) < 50) >= 0.85


def test_bird_measures_a_sweep_of_forty_octaves_a_second():
    found = tracker.track(tone((8000, 2000), 0.05, [1, 0.1], 48_000), 48_000, preset="bird")
    keep = inner(found, 0.008)
    assert np.abs(cents(found.frequency, 8000 - 120_000 * found.time)[keep]).max() < 2
    np.testing.assert_allclose(found.chirp_rate[keep], -120_000, rtol=0.02)


@pytest.mark.parametrize(
    ("snr_db", "most_cents", "most_hz_per_s"), [(200, 1.0, 4), (10, 1.1, 12), (0, 1.7, 30)]
)
def test_vibrato_is_measured_finely_in_noise(snr_db, most_cents, most_hz_per_s):
    t = np.arange(4 * RATE) / RATE
    hz = 240 * 2 ** (0.1 * np.sin(2 * np.pi * 4 * t))
    phase = 2 * np.pi * (np.cumsum(hz) - hz / 2) / RATE
    x = sum(level * np.cos(l * phase + l * l) for l, level in enumerate(falling(20), 1))
    found = tracker.track(with_noise(x, snr_db, slope=1), RATE)
    assert found.voiced[inner(found)].all()
    assert np.nanmedian(np.abs(cents(found.frequency, hz[::160]))) < most_cents
    assert np.nanmedian(np.abs(found.chirp_rate - np.gradient(hz, t)[::160])) < most_hz_per_s
