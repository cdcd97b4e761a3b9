"""Where a multiplier crosses the unit circle, and Kuznetsov's coefficients there, from numerical derivatives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import mpmath as mp
import sympy as sp

from episym.errors import Undecided
from episym.numeric.roots import is_feasible, polish, same
from episym.numeric.system import System, Vector, eigenvalues, eigenvectors, inner, solve

KINDS = ("flip", "neimark-sacker")


@dataclass(frozen=True)
class Crossing:
    """`system` is at the critical value of `parameter`."""

    kind: str
    system: System
    parameter: sp.Symbol
    state: Vector
    multiplier: Any

    @property
    def at(self) -> Any:
        return self.system.values[self.parameter]

    @cached_property
    def jacobian(self) -> Any:
        return self.system.jacobian(self.state)

    @cached_property
    def vectors(self) -> tuple[Any, Any]:
        """q and p."""
        return eigenvectors(self.jacobian, self.multiplier)

    def moved(self, offset: Any) -> tuple[System, Vector]:
        """The system and its equilibrium when the parameter has moved by so much."""
        system = self.system.at(self.parameter, self.at + offset)
        return system, polish(system, self.state)

    @cached_property
    def transversality(self) -> Any:
        step = mp.mpf(10) ** -20 * (abs(self.at) or 1)
        moduli = []
        for system, state in map(self.moved, (step, -step)):
            moduli.append(abs(min(eigenvalues(system.jacobian(state)), key=lambda z: abs(z - self.multiplier))))
        return (moduli[0] - moduli[1]) / (2 * step)

    def coefficient(self) -> Any:
        (q, p), z = self.vectors, self.multiplier

        def D(*vectors: Any) -> Any:
            return self.system.form(self.state, *vectors)

        def resolved(shift: Any, vector: Any) -> Any:
            if min(abs(shift - other) for other in eigenvalues(self.jacobian)) < 1e-20:
                raise Undecided("the multipliers are in resonance")
            return solve(shift * mp.eye(len(q)) - self.jacobian, vector)

        if self.kind == "flip":
            return mp.re(inner(p, D(q, q, q) / 6 + D(q, resolved(1, D(q, q))) / 2))
        mirror = q.conjugate()
        total = D(q, q, mirror) + 2 * D(q, resolved(1, D(q, mirror))) + D(mirror, resolved(z**2, D(q, q)))
        return mp.re(inner(p, total) / z) / 2


def _indicator(kind: str, multipliers: Vector) -> Any:
    """It changes sign at a crossing of this kind, and where two real multipliers pass the product 1."""
    if kind == "flip":
        return mp.re(mp.fprod(1 + z for z in multipliers))
    return mp.re(mp.fprod(1 - a * b for a, b in combinations(multipliers, 2)))


class _Path:
    """An equilibrium followed from a guess as the parameter moves."""

    def __init__(self, system: System, parameter: sp.Symbol, guess: Sequence[Any]) -> None:
        self.system, self.parameter, self.guess = system, parameter, list(guess)

    def multipliers(self, at: Any) -> Vector:
        system = self.system.at(self.parameter, at)
        self.guess = polish(system, self.guess)
        return eigenvalues(system.jacobian(self.guess))

    def crossing(self, kind: str, low: Any, high: Any) -> Crossing | None:
        def indicator(at: Any) -> Any:
            return _indicator(kind, self.multipliers(at))

        rising = indicator(low) < 0
        if rising == (indicator(high) < 0):
            return None
        # Bisection makes the bracket safe for the Anderson-Björck rule, which then doubles the digits.
        while high - low > 1e-6 * abs(high) + 1e-20:
            middle = (low + high) / 2
            low, high = (middle, high) if (indicator(middle) < 0) == rising else (low, middle)
        at = mp.findroot(indicator, (low, high), solver="anderson", tol=1e-52 * abs(indicator(low)), verify=False)
        for z in self.multipliers(at):
            if abs(abs(z) - 1) < 1e-24 and (abs(z + 1) < 1e-24 if kind == "flip" else z.imag > 1e-20):
                return Crossing(kind, self.system.at(self.parameter, at), self.parameter, self.guess, z)
        return None


def crossing_between(
    kind: str, system: System, parameter: sp.Symbol, guess: Sequence[Any], low: Any, high: Any
) -> Crossing | None:
    return _Path(system, parameter, guess).crossing(kind, low, high)


def crossing_near(kind: str, system: System, parameter: sp.Symbol, guess: Sequence[Any]) -> Crossing | None:
    """The nearest crossing of this kind within a half of the parameter's value in `system`."""
    centre = system.values[parameter]
    for width in (1e-7, 1e-4, 1e-2, 0.1, 0.5):
        reach = width * (abs(centre) or 1)
        if found := crossing_between(kind, system, parameter, guess, centre - reach, centre + reach):
            return found
    return None


def scan(system: System, parameter: sp.Symbol, guess: Sequence[Any], grid: Sequence[Any]) -> Iterator[Crossing]:
    """The crossings along a grid, for as long as the equilibrium moves little and stays feasible.

    Two of a kind between the same neighbours are missed.
    """
    path = _Path(system, parameter, guess)
    before: tuple[Any, dict[str, Any], Any] | None = None
    for at in grid:
        state = path.guess
        try:
            multipliers = path.multipliers(at)
        except Undecided:
            return
        now = at, {kind: mp.sign(mp.chop(_indicator(kind, multipliers), 1e-50)) for kind in KINDS}
        # Where a multiplier passes 1, the path may continue on another branch.
        fold = mp.sign(mp.re(mp.fprod(1 - z for z in multipliers)))
        if before and (fold != before[2] or not same(state, path.guess, 0.5) or not is_feasible(system, path.guess)):
            return
        for kind in KINDS:
            if before and before[1][kind] * now[1][kind] < 0:
                low, high = sorted((before[0], at))
                yield from filter(None, [crossing_between(kind, system, parameter, state, low, high)])
        before = (*now, fold)
