"""Order selection (Jensen et al. 2017, eq. 20), with order 0 for noise alone."""

from __future__ import annotations

import math
from typing import Literal, get_args

import numpy as np

from tracker.frames import FloatArray

Criterion = Literal["map", "mdl", "aic"]
CRITERIA: tuple[str, ...] = get_args(Criterion)


def order_costs(residuals: FloatArray, n_samples: int, criterion: Criterion, grid_points: int) -> FloatArray:
    """The cost of each order from 0 up, in nats, given its residual energy. The least cost wins.

    Eq. 21 prints the log-likelihood; the cost has its negative. MAP charges omega0 and beta0 for their
    precision, 3/2 and 5/2 times ln N. MDL and AIC count them as ordinary parameters and would find a pitch
    in most noise, so they also pay for the search, which changes no choice among the orders above 0.
    """
    orders, log_n = np.arange(residuals.size), math.log(n_samples)
    if criterion == "map":
        penalty = (orders + 4) * log_n
    else:
        per_parameter = log_n / 2 if criterion == "mdl" else 1.0
        penalty = (2 * orders + 2) * per_parameter + math.log(grid_points)
    costs: FloatArray = n_samples / 2 * np.log(residuals) + np.where(orders > 0, penalty, 0.0)
    return costs
