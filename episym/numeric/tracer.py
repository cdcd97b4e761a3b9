"""A curve of equilibria that meet further conditions, by pseudo-arclength continuation."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from math import hypot
from typing import Any, Generic, TypeVar

import numpy as np
import sympy as sp
from scipy.linalg.lapack import dgesv

from episym.model.derivatives import gradients
from episym.model.model import Model
from episym.numeric.roots import is_feasible
from episym.numeric.system import System, compiled, compiled_jacobian

Box = Mapping[sp.Symbol, tuple[float, float]]

_LONGEST_STEP, _SHORTEST_STEP, _MAX_POINTS = 0.01, 1e-9, 3000
# The longest step changes a state, or a parameter with a wide range, by at most this many percent.
_PERCENT = 12
# An empty state is given this much when slopes are taken, so that those of the feasible side are found.
_TRACE = 1e-100


@dataclass(frozen=True, eq=False)
class Node:
    point: Any  # the states, the varied parameters, and any further unknowns
    tangent: Any  # in the same coordinates


N = TypeVar("N", bound=Node)


class Tracer(ABC, Generic[N]):
    """The curve through a seed, as far as the edge of the box, a kink, or where an occupied state empties.

    Its defining system is the equilibrium equations and `conditions`, in all one fewer than the unknowns.
    `sizes` are the changes of the states that count as large, where the states themselves are smaller.
    """

    def __init__(self, system: System, box: Box, seed: Sequence[Any], sizes: Any = None) -> None:
        model = system.model
        self.system, self.box, self.seed = system, box, np.array(seed, dtype=float)
        self.size, self._known = len(model.states), len(model.states) + len(box)
        self._low, self._high = np.array([*box.values()]).T
        self._values = {name: float(entry) for name, entry in system.values.items()}
        self.numbers = [self._values[name] for name in model.parameters if name not in box]
        self._residual, self._slopes, self._entries = _functions(model, tuple(box))
        self.moving = self._moving_coordinates()
        self.moving_states = self.moving[self.moving < self.size]
        self.occupied = np.zeros(len(self.seed), dtype=bool)
        self.occupied[: self.size] = (self.seed[: self.size] != 0) & [name not in model.real for name in model.states]
        sizes = np.abs(self.seed[: self.size]) if sizes is None else sizes
        self.sizes = np.where(sizes > 0, sizes, sizes.max() or 1)
        own = np.abs(self.seed[self.size : self._known])
        spans = self._high - self._low
        least = np.maximum(self._low, np.where(own > 0, 1e-3 * own, 1e-6 * spans))
        # A parameter that may change its sign is not small just because it is near zero.
        least = np.where(self._low < 0, np.minimum(0.03 * spans, np.maximum(own, 1e-3 * spans)), least)
        # A coordinate's scale grows with its distance beyond an origin, from a floor up to a ceiling.
        further = np.ones(len(self.seed) - self._known)
        self._origins = np.concatenate([self.sizes, np.zeros(len(self.seed) - self.size)])
        self.floors = np.concatenate([self.sizes, _PERCENT * least, further])
        self._ceilings = np.concatenate([np.full(self.size, np.inf), spans, further * np.inf])
        self._block = np.ix_(self.moving_states, self.moving[self.moving < self._known])

    def conditions(self, points: Any) -> Any:
        """The further equations: a row for each, with a column for each column of `points`."""
        return np.zeros((0, points.shape[1]))

    @abstractmethod
    def described(self, point: Any, tangent: Any) -> N:
        """A node, with what is to be watched along the curve."""

    def first_direction(self) -> Any:
        """One that is not at right angles to the curve at the seed."""
        scale, direction = self.scale(self.seed), np.zeros(len(self.seed))
        slopes = self._linearised(self.seed, scale)[1]
        lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
        direction[self.moving] = np.linalg.svd(slopes / np.where(lengths > 0, lengths, 1))[2][-1] * scale
        return direction

    def has_ended(self, node: N) -> bool:
        parameters = zip(node.point[self.size : self._known].tolist(), self.box.values(), strict=True)
        is_inside = all(low <= entry <= high for entry, (low, high) in parameters)
        return not is_inside or bool((np.abs(node.point[: self.size]) > 1e9 * self.sizes).any())

    def jacobians(self, points: Any) -> Any:
        """The model's Jacobian at each column."""
        known = points[: self._known]
        with np.errstate(all="ignore"):
            if points.shape[1] == 1:
                entries = self._entries(*[entry or _TRACE for entry in known[:, 0]], *self.numbers)
                return np.array(entries, dtype=float).reshape(1, self.size, self.size)
            entries = self._entries(*np.where(known == 0, _TRACE, known), *self.numbers)
        found = np.empty((points.shape[1], self.size**2))
        for place, entry in enumerate(entries):
            found[:, place] = entry
        return found.reshape(-1, self.size, self.size)

    def system_at(self, point: Any) -> System:
        values = dict(zip(self.box, point[self.size : self._known].tolist(), strict=True))
        return System(self.system.model, self.system.sides, self._values | values)

    def _moving_coordinates(self) -> Any:
        """An empty state stays out of the equations, unless a change of the others would fill it."""
        moving = (self.seed != 0) | (np.arange(len(self.seed)) >= self.size)
        while True:
            shaken = self.seed + moving * (np.abs(self.seed) + 1e-3) / np.sqrt(np.arange(len(moving)) + 1e4)
            with np.errstate(all="ignore"):
                filled = np.abs(self._residual(*shaken[: self._known], *self.numbers)) > 0
            if not (filled & ~moving[: self.size]).any():
                return np.flatnonzero(moving)
            moving[: self.size] |= filled

    def scale(self, point: Any) -> Any:
        """For each moving coordinate, the change that counts as 1."""
        beyond = _PERCENT * (np.abs(point) - self._origins)
        return np.minimum(np.maximum(beyond, self.floors), self._ceilings)[self.moving]

    def _linearised(self, point: Any, scale: Any) -> tuple[Any, Any]:
        """The defining system, and its slopes in the scaled moving coordinates."""
        known, count = list(point[: self._known]), len(self.moving)
        residual = np.array(self._residual(*known, *self.numbers), dtype=float)[self.moving_states]
        slopes = self._slopes(*[entry or _TRACE for entry in known], *self.numbers)[self._block]
        if len(residual) + 1 == count:
            return residual, slopes * scale
        slopes = np.hstack([slopes, np.zeros((len(slopes), len(point) - self._known))]) * scale
        widths = 1e-6 * np.where(self.occupied[self.moving], np.abs(point[self.moving]), scale / 10)
        points = np.repeat(point[:, None], 2 * count + 1, axis=1)
        points[self.moving, np.arange(count)] += widths
        points[self.moving, count + np.arange(count)] -= widths
        found = self.conditions(points)
        further = (found[:, :count] - found[:, count:-1]) * (scale / (2 * widths))
        return np.append(residual, found[:, -1]), np.vstack([slopes, further])

    def _corrected(self, guess: Any, direction: Any) -> tuple[Any, Any] | None:
        """By Newton's method across the direction: a point of the curve, and the tangent on that side."""
        point, scale, tangent = guess.copy(), self.scale(guess), np.zeros(len(guess))
        matrix, sides = np.empty((len(scale), len(scale))), np.zeros((len(scale), 2))
        matrix[-1], sides[-1, 1] = _unit(direction[self.moving] / scale), 1
        for _ in range(8):
            sides[:-1, 0], matrix[:-1] = self._linearised(point, scale)
            *_, solution, is_singular = dgesv(matrix, sides)  # NumPy's wrapper would take ten times as long
            if is_singular:
                return None
            step, along = solution[:, 0], solution[:, 1]
            point[self.moving] -= step * scale
            if hypot(*step.tolist()) < 1e-10:
                tangent[self.moving] = _unit(along) * scale
                return point, tangent
        return None

    def node(self, guess: Any, direction: Any) -> N | None:
        """The point of the curve beside the guess, with its tangent on the side of the direction."""
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            if found := self._corrected(guess, direction):
                return self.described(*found)
        return None

    def _follows(self, before: N, after: N) -> bool:
        """A sharp turn, or a state that all but empties at once, would be a jump to another curve."""
        scale = self.scale(before.point)
        old, new = _unit(before.tangent[self.moving] / scale), _unit(after.tangent[self.moving] / scale)
        if not (old @ new > 0.995 and all((after.point > before.point / 10)[self.occupied])):
            return False
        return is_feasible(self.system_at(after.point), after.point[: self.size].tolist(), is_rough=True)

    def _half(self, start: N) -> Iterator[N]:
        """Onward from the seed, to just beyond its end. A closed curve ends with `start` itself."""
        node, length, scale = start, _LONGEST_STEP / 10, self.scale(start.point)
        for count in range(_MAX_POINTS):
            after = self.node(node.point + length * node.tangent, node.tangent)
            if after is None or not self._follows(node, after):
                length /= 2
                if length < _SHORTEST_STEP:
                    return
                continue
            yield after
            offset = (after.point - start.point)[self.moving] / scale
            if count > 20 and offset @ offset < length**2:
                ahead = ((start.point - after.point) * after.tangent)[self.moving] @ scale**-2.0
                if ahead > 0 and (after.tangent * start.tangent)[self.moving] @ scale**-2.0 > 0:
                    yield start
                    return
            if self.has_ended(after):
                return
            node, length = after, min(1.5 * length, _LONGEST_STEP)

    def nodes(self) -> list[N]:
        """In order along the curve. There are none if the seed is a singular point."""
        start = None
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            start = self.node(self.seed, self.first_direction())
        if start is None:
            return []
        onward = list(self._half(start))
        if onward and onward[-1] is start:
            return [start, *onward]
        back = [_reversed(node) for node in self._half(_reversed(start))]
        return [*back[::-1], start, *onward]

    def passes(self, nodes: Sequence[N], seed: Any) -> bool:
        """Whether the curve with these nodes goes through another seed."""
        if np.delete(seed, self.moving).any():
            return False
        scale = self.scale(seed)
        offsets = (seed - np.array([node.point for node in nodes]))[:, self.moving] / scale
        distances = np.linalg.norm(offsets, axis=1)
        nearest = nodes[int(distances.argmin())]
        along = _unit(nearest.tangent[self.moving] / scale)
        guess = nearest.point.copy()
        guess[self.moving] += (offsets[distances.argmin()] @ along) * along * scale
        found = self.node(guess, nearest.tangent) if distances.min() < 2 * _LONGEST_STEP else None
        return found is not None and bool(np.linalg.norm((found.point - seed)[self.moving] / scale) < 1e-6)


@lru_cache(maxsize=32)
def _functions(model: Model, varied: tuple[sp.Symbol, ...]) -> tuple[Any, Any, Any]:
    """The residual, its slopes, and the Jacobian's entries. A scheme's residual would be lost in rounding."""
    names = (*model.states, *varied, *(name for name in model.parameters if name not in varied))
    stationary = model.flow or model
    sides = stationary.rhs
    if stationary.is_map:
        sides = tuple(side - state for side, state in zip(sides, model.states, strict=True))
    entries = tuple(entry for row in gradients(model.rhs, model.states) for entry in row)
    slopes = compiled_jacobian(sides, (*model.states, *varied), names)
    return compiled(sides, names, "numpy"), slopes, compiled(entries, names, "numpy")


def _unit(vector: Any) -> Any:
    return vector / hypot(*vector.tolist())


def _reversed(node: N) -> N:
    return replace(node, tangent=-node.tangent)
