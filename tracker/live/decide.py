"""Stage 4: decide with a fixed lag.

For each step the ranker gives a probability for each state (eight candidates and "no pitch") and, for
each state, a distribution over the state one step earlier. Carrying the newest probabilities back
along those links is fixed-lag smoothing of a Markov chain: the sum-product twin of a Viterbi
backtrack, which yields a probability and not only a path.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tracker.jit import lean_kernel
from tracker.lanes import WIDTH, filled, load, spread, store, total
from tracker.live.engine import Floats

STATES = WIDTH + 1
# Candidates this close, relatively or in cycles a frame, are refined to the same pitch.
AGREEMENT, AGREEMENT_CYCLES = 0.022, 0.2


class Trellis(NamedTuple):
    """The last lag + 1 steps, as rings. "No pitch" is the last state, and takes what the others leave."""

    pitch: Floats  # (steps, 8)
    glide: Floats  # (steps, 8)
    links: Floats  # (steps, 9, 8): P(candidate one step earlier | state)
    newest: Floats  # (8,)
    belief: Floats  # (8,)


def new_trellis(lag: int) -> Trellis:
    shapes = [(lag + 1, WIDTH)] * 2 + [(lag + 1, STATES, WIDTH), (WIDTH,), (WIDTH,)]
    return Trellis(*(np.zeros(shape, np.float32) for shape in shapes))


@lean_kernel
def decide(trellis: Trellis, newest_step: int, half: int) -> tuple[float, float, float]:
    """The confidence, pitch and glide of the best candidate at the oldest step in the trellis."""
    belief, size = trellis.belief, len(trellis.pitch)
    current = load(trellis.newest, 0)
    for step in range(newest_step, newest_step - size + 1, -1):
        store(belief, 0, current)
        links = step % size * STATES * WIDTH
        current = filled(belief, max(0.0, 1.0 - total(current))) * load(trellis.links, links + WIDTH * WIDTH)
        for state in range(WIDTH):
            current += spread(belief, state) * load(trellis.links, links + state * WIDTH)
    store(belief, 0, current)
    slot = (newest_step + 1) % size
    best, best_score, confidence = 0, -1.0, 0.0
    for k in range(WIDTH):
        support, reach = 0.0, max(AGREEMENT * trellis.pitch[slot, k], 0.5 * AGREEMENT_CYCLES / half)
        for other in range(WIDTH):
            if abs(trellis.pitch[slot, other] - trellis.pitch[slot, k]) <= reach:
                support += belief[other]
        if support + 0.01 * belief[k] > best_score:
            best, best_score, confidence = k, support + 0.01 * belief[k], support
    return min(confidence, 1.0), float(trellis.pitch[slot, best]), float(trellis.glide[slot, best])
