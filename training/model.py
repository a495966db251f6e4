"""The ranker of `tracker/live/rank.py` in PyTorch. Tensors are (time, batch, candidate, feature)."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import linear, pad, relu

from tracker.live.features import CANDIDATE_FEATURES, FRAME_FEATURES
from tracker.live.rank import (
    CONTEXT,
    EMBEDDING,
    HEAD,
    KEPT,
    KEYS,
    KINSHIP,
    NEARNESS,
    ORPHAN,
    OUTPUTS,
    PERIODS,
    RECALL,
    SCENE,
    TRACK,
    UNSURE,
    Layers,
)


class Batch(NamedTuple):
    candidates: Tensor
    frame: Tensor
    pitch: Tensor
    drift: Tensor
    level: Tensor
    truth: Tensor


class Carry(NamedTuple):
    """What one stretch of time hands to the next, batch first."""

    context: Tensor
    tracks: Tensor
    pitch: Tensor
    drift: Tensor
    memory: Tensor
    outputs: Tensor

    @staticmethod
    def empty(size: int) -> Carry:
        shapes = [(CONTEXT,), (8, TRACK), (8,), (8,), (len(KEPT), 2 + 2 * len(PERIODS)), (9, OUTPUTS)]
        return Carry(*(torch.zeros(size, *shape) for shape in shapes))


class Scores(NamedTuple):
    guess: Tensor  # (T, B, 9) logits, before the memory of pitch
    final: Tensor  # (T, B, 9) logits
    links: Tensor  # (T, B, 9, 9): P(last state | state)


def _earlier(first: Tensor, sequence: Tensor) -> Tensor:
    return torch.cat([first[None], sequence[:-1]])


def softmax(logits: Tensor) -> Tensor:
    """Over the last axis; PyTorch's own is slow when that axis is as short as nine."""
    shares = (logits - logits.detach().amax(-1, keepdim=True)).clamp(min=-40).exp()
    return shares / shares.sum(-1, keepdim=True)


def _pool(x: Tensor) -> Tensor:
    return torch.nn.functional.max_pool2d(x.flatten(0, 1)[:, :, None].permute(0, 3, 1, 2), (8, 1)).view(
        *x.shape[:2], -1
    )


class Model(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.scene, self.scene_bias = nn.Linear(FRAME_FEATURES, SCENE), nn.Linear(SCENE, EMBEDDING)
        self.first, self.second = nn.Linear(CANDIDATE_FEATURES, EMBEDDING), nn.Linear(EMBEDDING, EMBEDDING)
        self.context = nn.GRU(SCENE + EMBEDDING, CONTEXT)
        self.track_bias, self.track = nn.Linear(CONTEXT, 2 * TRACK), nn.Linear(TRACK + EMBEDDING, 2 * TRACK)
        self.guess = nn.Linear(TRACK, 8)  # only the first output is used; kernels work in eights
        self.head_bias, self.head = (
            nn.Linear(TRACK + CONTEXT, HEAD),
            nn.Linear(EMBEDDING + TRACK + RECALL, HEAD),
        )
        self.output = nn.Linear(HEAD, OUTPUTS)
        self.rest_head, self.rest_output = nn.Linear(CONTEXT + HEAD, HEAD), nn.Linear(HEAD, OUTPUTS)

    def forward(self, batch: Batch, carry: Carry) -> tuple[Scores, Carry]:
        scene = relu(self.scene(batch.frame))
        second = self.second(
            (self.first(batch.candidates) + self.scene_bias(scene)[:, :, None]).relu_()
        ).relu_()
        with torch.autocast("cpu", enabled=False):
            context, _ = self.context(torch.cat([scene, _pool(second)], -1).float(), carry.context[None])
        last_pitch, last_drift = _earlier(carry.pitch, batch.pitch), _earlier(carry.drift, batch.drift)
        square = (
            (batch.pitch - 0.35 * batch.drift)[..., None] - (last_pitch + 0.35 * last_drift)[:, :, None]
        ) ** 2
        tracks = self._tracks(second, context, square, carry.tracks)
        guess = pad(4 * linear(tracks, self.guess.weight[:1], self.guess.bias[:1])[..., 0].float(), (0, 1))
        recall, memory = _recall(batch, softmax(guess.detach())[..., :8], carry.memory)
        common = self.head_bias(torch.cat([_pool(tracks), context], -1))[:, :, None]
        head = (
            self.head(torch.cat([second, tracks.to(second.dtype), recall.to(second.dtype)], -1)) + common
        ).relu_()
        rest = self.rest_output(relu(self.rest_head(torch.cat([context, _pool(head)], -1))))
        outputs = torch.cat([self.output(head), rest[:, :, None]], 2).float()
        links = _link_back(outputs, _earlier(carry.outputs, outputs), square)
        last = (context[-1], tracks[-1], batch.pitch[-1], batch.drift[-1], memory, outputs[-1])
        return Scores(guess, outputs[..., 0], links), Carry(*(tensor.detach() for tensor in last))

    def _tracks(self, second: Tensor, context: Tensor, square: Tensor, state: Tensor) -> Tensor:
        kinship = (1 + square / KINSHIP**2) ** -2
        kinship = kinship / (kinship.sum(-1, keepdim=True) + ORPHAN)
        drive = (
            linear(second, self.track.weight[:, TRACK:])
            + (self.track_bias(context) + self.track.bias).to(second.dtype)[:, :, None]
        )
        with torch.autocast("cpu", enabled=False):
            return _Inheritance.apply(drive, kinship, self.track.weight[:, :TRACK], state)

    def export(self, path: Path) -> None:
        """Save as `tracker.live.rank.load_network` reads: half precision, each bias before its weights."""
        gru = self.context
        parts = {
            "context_input": (gru.bias_ih_l0, gru.weight_ih_l0),
            "context_state": (gru.bias_hh_l0, gru.weight_hh_l0),
        }
        parts |= {
            name: (layer.bias, layer.weight) for name, layer in self.named_children() if layer is not gru
        }
        np.savez(
            path, **{name: torch.column_stack(parts[name]).detach().half().numpy() for name in Layers._fields}
        )


class _Inheritance(torch.autograd.Function):
    """The candidates' recurrence, with its gradient written out, since autograd is slow in this loop."""

    @staticmethod
    def forward(ctx, drive: Tensor, kinship: Tensor, weight: Tensor, state: Tensor) -> Tensor:  # type: ignore[no-untyped-def]
        gate_weight, fresh_weight = weight[:TRACK].T.contiguous(), weight[TRACK:].T.contiguous()
        gate, fresh = (part.float().contiguous() for part in drive.chunk(2, -1))
        inherited, tracks = torch.empty_like(gate), torch.empty_like(gate)
        for t in range(len(drive)):
            flat = torch.bmm(kinship[t], state, out=inherited[t]).view(-1, TRACK)
            gate[t].view(-1, TRACK).addmm_(flat, gate_weight).sigmoid_()
            fresh[t].view(-1, TRACK).addmm_(flat, fresh_weight).mul_(2).sigmoid_().mul_(2).sub_(1)
            state = torch.lerp(inherited[t], fresh[t], gate[t], out=tracks[t])
        ctx.save_for_backward(kinship, weight, inherited, gate, fresh)
        return tracks

    @staticmethod
    def backward(ctx, upstream: Tensor) -> tuple[Tensor, None, Tensor, None]:  # type: ignore[no-untyped-def]
        kinship, weight, inherited, gate, fresh = ctx.saved_tensors
        by_drive, later = upstream.new_empty(*gate.shape[:-1], 2 * TRACK), 0
        for t in reversed(range(len(gate))):
            by_track = upstream[t] + later
            by_fresh = by_track * gate[t]
            direct = by_track - by_fresh
            torch.mul(direct * gate[t], fresh[t] - inherited[t], out=by_drive[t, ..., :TRACK])
            torch.addcmul(by_fresh, by_fresh * fresh[t], fresh[t], value=-1, out=by_drive[t, ..., TRACK:])
            direct.view(-1, TRACK).addmm_(by_drive[t].view(-1, 2 * TRACK), weight)
            later = torch.bmm(kinship[t].transpose(1, 2).contiguous(), direct)
        return by_drive, None, by_drive.view(-1, 2 * TRACK).T @ inherited.view(-1, TRACK), None


@torch.autocast("cpu", enabled=False)
def _recall(batch: Batch, guess: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
    angles = batch.pitch[..., None] * (2 * torch.pi / torch.tensor(PERIODS))
    cos, sin, heard, level = angles.cos(), angles.sin(), guess.sum(-1, keepdim=True), batch.level[..., None]
    new = torch.cat(
        [heard, heard * level, (guess[..., None] * cos).sum(2), (guess[..., None] * sin).sum(2)], -1
    )
    before, gains = [], 1 - torch.tensor(KEPT)[:, None]
    for step in new:
        before.append(memory)
        memory = torch.lerp(memory, step[:, None].expand_as(memory), gains)
    mass, loudness, mean_cos, mean_sin = torch.stack(before)[:, :, None].split(
        [1, 1, len(PERIODS), len(PERIODS)], -1
    )
    match = cos[:, :, :, None] * (mean_cos / (mass + UNSURE)) + sin[:, :, :, None] * (
        mean_sin / (mass + UNSURE)
    )
    louder = 2 * (level[..., None, None] * mass - loudness) / (mass + UNSURE)
    return torch.cat([torch.cat([mass, louder], -1).expand(-1, -1, 8, -1, -1), match], -1).flatten(-2), memory


@torch.autocast("cpu", enabled=False)
def _link_back(now: Tensor, last: Tensor, square: Tensor) -> Tensor:
    scores = (
        now[..., KEYS + 1 : 2 * KEYS + 1] @ last[..., 1 : KEYS + 1].transpose(2, 3) + last[:, :, None, :, 0]
    )
    return softmax(scores + pad(1 / (1 + square / NEARNESS**2), (0, 1, 0, 1)) * (4 + 2 * now[..., -1:]))
