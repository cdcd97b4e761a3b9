"""Basins of attraction: starting points sorted by where their orbits end."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from episym.errors import InputError
from episym.model.model import Model
from episym.numeric.sweeps.endings import APERIODIC, ESCAPED
from episym.numeric.sweeps.grid import Sweep, sweep

MAX_ATTRACTORS = 8
UNSORTED = -2


@dataclass(frozen=True)
class Attractor:
    period: int
    low: Any
    high: Any


@dataclass(frozen=True, eq=False)
class Basins:
    """`labels` holds an index into `attractors`, or ESCAPED, or UNSORTED for ends beyond the commonest few."""

    sweep: Sweep
    labels: Any
    attractors: tuple[Attractor, ...]


def basins(model: Model, starts: Mapping[Any, Any], **options: Any) -> Basins:
    """Iterate from a grid of initial values, with the options of `sweep`.

    Two orbits share an attractor if they end with the same period and span the same range in every state.
    """
    if not {str(name) for name in starts} <= {state.name for state in model.states}:
        raise InputError("Basins are drawn over initial values, so only states may vary.")
    found = sweep(model, starts, **options)
    period = found.period.ravel()
    low, high = (ends.reshape(len(period), -1) for ends in (found.low, found.high))
    labels = np.where(period == ESCAPED, ESCAPED, UNSORTED)
    scale = np.nan_to_num(np.maximum(abs(low), abs(high))).max(axis=0)
    attractors: list[Attractor] = []
    while len(attractors) < MAX_ATTRACTORS and len(left := np.flatnonzero(labels == UNSORTED)):

        def like(seed: int, among: Any) -> Any:
            # A few dozen steps show only roughly how far an aperiodic orbit ranges.
            slack = 1e-4 * scale + (period[seed] == APERIODIC) * (high[seed] - low[seed]) / 2
            near = (abs(low[among] - low[seed]) <= slack) & (abs(high[among] - high[seed]) <= slack)
            return among[near.all(axis=1) & (period[among] == period[seed])]

        sample = left[:: len(left) // 200 + 1]
        seed = sample[np.argmax([len(like(candidate, sample)) for candidate in sample])]
        labels[like(seed, left)] = len(attractors)
        attractors.append(Attractor(int(period[seed]), low[seed], high[seed]))
    return Basins(found, labels.reshape(found.period.shape), tuple(attractors))
