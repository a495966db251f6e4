"""The loss and the optimiser."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from training.examples import QUANTUM, STEPS
from training.model import Batch, Carry, Model, Scores, softmax

BATCH, STRETCH, GROUP = 48, 50, 16  # examples, steps between updates, batches that take turns
LAG = 3
YOUTH = 59  # the frame feature that is 1 on a stream's first step only
CYCLES = 81  # the candidate feature that holds the cycles in a frame
# A candidate is right if refinement can mend it: within so many cents or, for low pitches, cycles a frame.
RIGHT_CENTS, RIGHT_CYCLES, SOFT_CENTS = 55.0, 0.17, 8.0

Mixture = Sequence[tuple[float, NDArray[np.void]]]


def _batch(records: NDArray[np.void]) -> Batch:
    columns = {name: torch.from_numpy(np.ascontiguousarray(records[name])).float() for name in Batch._fields}
    return Batch(**columns | {name: columns[name].mul_(QUANTUM) for name in ("candidates", "frame")})


def _cross_entropy(chances: Tensor, right: Tensor, scored: Tensor) -> Tensor:
    found = right.amax(-1)
    hit = (chances[..., :8] * right).sum(-1) / (found + 1e-9)
    return -((found * (hit + 1e-7).log() + (1 - found) * (chances[..., 8] + 1e-7).log()) * scored).mean()


def losses(scores: Scores, batch: Batch) -> Tensor:
    """Of the first guess, of the decision with no lookahead, and of the decision LAG steps later."""
    cents = 1200 * (batch.pitch - batch.truth.nan_to_num().clamp(min=1e-9).log2()[..., None]).abs()
    cycles = 2 * 2 ** ((batch.candidates[..., CYCLES] + 1.8) / 0.6)
    allowed = (1731 * RIGHT_CYCLES / cycles).clamp(min=RIGHT_CENTS)
    right, scored = ((allowed - cents.clamp(max=400)) / SOFT_CENTS).sigmoid(), ~batch.truth.isnan()
    now = later = softmax(scores.final)
    for lag in range(LAG):
        later = (later[1:, :, :, None] * scores.links[1 : len(now) - lag]).sum(2)
    first = _cross_entropy(softmax(scores.guess), right, scored)
    return torch.stack(
        [first, _cross_entropy(now, right, scored), _cross_entropy(later, right[:-LAG], scored[:-LAG])]
    )


def _stretches(rng: np.random.Generator, mixture: Mixture) -> Iterator[tuple[int, bool, Batch]]:
    """Examples in order of time, several batches in turn, so that state carries across updates."""
    while True:
        kinds = rng.choice(len(mixture), (GROUP, BATCH), p=[share for share, _ in mixture])
        chosen = [[mixture[kind][1][rng.integers(len(mixture[kind][1]))] for kind in row] for row in kinds]
        for start in range(0, STEPS, STRETCH):
            for slot, examples in enumerate(chosen):
                yield (
                    slot,
                    start == 0,
                    _batch(np.stack([one[start : start + STRETCH] for one in examples], axis=1)),
                )


def fit(model: Model, mixture: Mixture, updates: int, rate: float, seed: int) -> None:
    """Muon (orthogonalised momentum) for hidden matrices and AdamW for the rest; the rate falls to zero."""
    rng = np.random.default_rng(seed)
    hidden = [p for p in model.parameters() if p.ndim == 2 and len(p) > 16]
    others = [p for p in model.parameters() if p.ndim < 2 or len(p) <= 16]
    optimisers = [
        torch.optim.Muon(hidden, rate, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, rate, betas=(0.9, 0.98), weight_decay=0.0),
    ]
    carries, running = [Carry.empty(BATCH) for _ in range(GROUP)], torch.zeros(3)
    for update, (slot, begins, batch) in zip(range(updates), _stretches(rng, mixture), strict=False):
        fresh = (batch.frame[0, :, YOUTH] == 1) | begins
        fresh[: BATCH // 4] = False  # these keep their state, and so learn to let go of an old scene
        for tensor in carries[slot]:
            tensor[fresh] = 0
        with torch.autocast("cpu", enabled=torch.cpu._is_avx512_bf16_supported()):
            scores, carry = model(batch, carries[slot])
        carries[slot] = Carry(*(tensor.clone() for tensor in carry))
        parts = losses(scores, batch)
        model.zero_grad()
        (parts @ torch.tensor([0.15, 0.6, 0.6])).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min(1, (update + 1) / 100, 1.5 * (1 - update / updates))
            optimiser.step()
        running += parts.detach() / 384
        if update % 384 == 383:
            print(f"{update + 1}/{updates} losses {running.numpy().round(4)}", flush=True)
            running.zero_()
