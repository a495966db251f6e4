"""Refit the ranker: python -m training CORPUS WORK

Makes the examples, fits on synthetic sounds alone, then continues three times: on each fold of the
recordings (for scoring on the other) and on both (the weights that ship). A stage whose file is already
in WORK is not run again.
"""

from __future__ import annotations

import argparse
import shutil
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch

from tracker.live.rank import WEIGHTS
from training import corpus, examples, sampled, sources
from training.fit import Mixture, fit
from training.model import Model
from training.signals import unit

SYNTHETIC_EXAMPLES, ENGINE_EXAMPLES, PLAIN_EXAMPLES, RECORDED_EXAMPLES = 10_000, 2000, 3000, 3500
FIRST_UPDATES, LATER_UPDATES = 13_440, 2304


def make_examples(folder: Path, work: Path, soundfont: Path, seed: int) -> None:
    @cache
    def bank() -> examples.Bank:
        rng = np.random.default_rng(seed)
        talkers = [unit(sources.speech(rng, 1280).samples) for _ in range(150)]
        return examples.Bank(sampled.tunes(rng, soundfont), sampled.effects(rng, soundfont), talkers)

    def write(
        name: str, number: int, count: int, choices: list[examples.Source], bank: examples.Bank
    ) -> None:
        examples.write(
            work / f"{name}.npy",
            [seed, number],
            count,
            partial(examples.mixed_example, choices=choices, bank=bank),
        )

    if not (work / "synthetic.npy").exists():
        write("synthetic", 2, SYNTHETIC_EXAMPLES, examples.synthetic_sources(bank()), bank())
    if not (work / "engines.npy").exists():
        write("engines", 4, ENGINE_EXAMPLES, examples.ENGINE_SOURCES, bank())
    if not (work / "plain.npy").exists():
        examples.write(work / "plain.npy", [seed, 3], PLAIN_EXAMPLES, examples.plain_example)
    for fold in (0, 1):
        if not (work / f"fold{fold}.npy").exists():
            rng, speech = np.random.default_rng([seed, fold]), corpus.load(folder, "speech", fold)
            talkers = [unit(corpus.passage(rng, speech, 1280, 0.8).samples) for _ in range(300)]
            choices = examples.recorded_sources(folder, fold)
            write(f"fold{fold}", fold, RECORDED_EXAMPLES, choices, bank()._replace(talkers=talkers))


def fit_models(work: Path, seed: int) -> None:
    names = ("plain", "engines", "synthetic", "fold0", "fold1")
    plain, engines, synthetic, *folds = (np.load(work / f"{name}.npy", mmap_mode="r") for name in names)
    kept = [(0.14, plain), (0.08, engines), (0.3, synthetic)]
    stages: dict[str, tuple[Mixture, int, float]] = {
        "synthetic": ([(0.17, plain), (0.1, engines), (0.73, synthetic)], FIRST_UPDATES, 4e-3),
        "fold0": ([*kept, (0.48, folds[0])], LATER_UPDATES, 2e-3),
        "fold1": ([*kept, (0.48, folds[1])], LATER_UPDATES, 2e-3),
        "both": ([*kept, (0.24, folds[0]), (0.24, folds[1])], 2 * LATER_UPDATES, 2e-3),
    }
    for name, (mixture, updates, rate) in stages.items():
        if not (work / f"{name}.pt").exists():
            print(f"Fitting {name}", flush=True)
            torch.manual_seed(seed)
            model = Model()
            if name != "synthetic":
                model.load_state_dict(torch.load(work / "synthetic.pt"))
            fit(model, mixture, updates, rate, seed + (name != "synthetic"))
            model.export(work / f"{name}.npz")
            torch.save(model.state_dict(), work / f"{name}.pt")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path, help="folders of NAME.flac beside NAME.f0.csv")
    parser.add_argument("work", type=Path, help="where examples (11 GB) and weights go")
    parser.add_argument("--soundfont", type=Path, default=Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"))
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    make_examples(args.corpus, args.work, args.soundfont, args.seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    fit_models(args.work, args.seed)
    shutil.copyfile(args.work / "both.npz", WEIGHTS)


if __name__ == "__main__":
    main()
