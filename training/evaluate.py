"""Score on held-out recordings: python -m training.evaluate SCORE_PY WORK [--set lookahead_ms=0]

Every recording is tracked with the weights fitted on the other fold, through the scorer's own code, so
the figures compare with the peers'. If WORK is one .npz file, it tracks everything.
"""

from __future__ import annotations

import argparse
import importlib.util
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import tracker
from tracker.live import rank
from training.corpus import SETS, fold_of


def load_scorer(path: Path, work: Path) -> Any:
    """The scorer's module, changed only so that each clip it hands out first selects its held-out weights."""
    spec = importlib.util.spec_from_file_location("score", path)
    assert spec and spec.loader
    scorer: Any = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(scorer)
    every_clip = scorer.clips

    def clips(corpus: Path, name: str) -> Iterator[Any]:
        for clip in every_clip(corpus, name):
            rank.WEIGHTS = work if work.is_file() else work / f"fold{1 - fold_of(clip[0])}.npz"
            yield clip

    scorer.clips = clips
    return scorer


def calibration_error(scorer: Any, corpus: Path, name: str, settings: dict[str, str]) -> float:
    """Expected calibration error over ten bins; with threshold 0, every frame shows its best estimate."""
    columns = []
    for snr_db in scorer.CONDITIONS.values():
        for clip, x, truth in scorer.clips(corpus, name):
            noisy = x if snr_db is None else scorer.with_noise(x, clip, snr_db, scorer.noises(corpus))
            found = tracker.track(noisy, scorer.RATE, **settings, threshold=0)
            true_hz = scorer.sample_at(found.time, truth)[0]
            right = np.abs(np.log2(np.maximum(true_hz, 1) / found.frequency)) < 50 / 1200
            columns.append(np.array([found.confidence, right])[:, ~np.isnan(true_hz)])
    confidence, right = np.concatenate(columns, axis=1)
    bins = np.minimum((10 * confidence).astype(int), 9)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(bins))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scorer", type=Path, help="score.py, with the corpus in ../corpus from its folder")
    parser.add_argument("work", type=Path)
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--sets", default=",".join(SETS))
    parser.add_argument("--calibration", action="store_true")
    args = parser.parse_args()
    scorer, corpus = load_scorer(args.scorer, args.work), args.scorer.parent.parent / "corpus"
    settings, sets = dict(pair.split("=") for pair in args.set), args.sets.split(",")
    scorer.report("held out", lambda x: scorer.chirptrack(x, **settings), corpus, sets)
    for name in sets if args.calibration else []:
        print(f"{name:12} expected calibration error {calibration_error(scorer, corpus, name, settings):.3f}")


if __name__ == "__main__":
    main()
