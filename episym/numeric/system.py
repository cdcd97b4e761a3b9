"""A model's right-hand side at given parameter values, and its derivatives by finite differences."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import combinations, product
from math import prod
from typing import Any

import flint
import mpmath as mp
import numpy as np
import sympy as sp

from episym.errors import InputError, Undecided
from episym.model.derivatives import gradients
from episym.model.model import Given, Model
from episym.model.precision import bits, digits
from episym.numeric.linear import from_ball, shifted, sparse

# With a step of 1e-30, a third difference keeps 30 digits for states between 1e-12 and 1e12.
DIGITS = 160
_STEP_EXPONENT = -30
# Far below the distance of the points `beside` a kink, at which x^1.1 has all but lost its slope.
_KINK_STEP_EXPONENT = -530

_REAL = (mp.mpf, float, int)

Vector = list[Any]


@lru_cache(maxsize=256)
def compiled(sides: tuple[sp.Expr, ...], names: tuple[sp.Symbol, ...], library: str) -> Callable[..., Vector]:
    """A function of the names, on "mpmath", "numpy" or "math". None of the user's names reaches Python."""
    safe = {name: sp.Symbol(f"v{index}") for index, name in enumerate(names)}
    exprs = [side.xreplace(safe) for side in sides]
    return sp.lambdify(list(safe.values()), exprs, library, cse=len(sides) > 2, docstring_limit=0)


@lru_cache(maxsize=256)
def _on_balls(sides: tuple[sp.Expr, ...], names: tuple[sp.Symbol, ...]) -> Callable[..., Vector]:
    """Rational sides as a function of Arb's balls, which are ten times quicker than mpmath's numbers."""
    known = {name: f"v{index}" for index, name in enumerate(names)}
    lines = [f"def sides({', '.join(known.values())}):"]

    def code(expr: sp.Expr) -> str:
        if expr not in known:
            if expr.is_Rational:
                source = f"arb({expr.p:#x})" + (f" / {expr.q:#x}" if expr.q > 1 else "")
            elif expr.is_Pow:
                # Arb's own power of a ball around zero is not finite.
                base, count = code(expr.base), abs(int(expr.exp))
                source = " * ".join([base] * count) if count <= 20 else f"{base} ** {count}"
                source = source if expr.exp > 0 else f"1 / ({source})"
            else:
                parts = [code(part) for part in expr.args]
                source = f"sum(({', '.join(parts[1:])},), {parts[0]})" if expr.is_Add else " * ".join(parts)
            known[expr] = f"v{len(known)}"
            lines.append(f"    {known[expr]} = {source}")
        return known[expr]

    results = ", ".join(map(code, sides))
    scope: dict[str, Any] = {"arb": flint.arb}
    exec("\n".join([*lines, f"    return [{results}]"]), scope)
    return scope["sides"]


def compiled_jacobian(
    sides: Sequence[sp.Expr], variables: Sequence[sp.Symbol], names: tuple[sp.Symbol, ...]
) -> Callable[..., Any]:
    """The exact Jacobian in these variables, as a NumPy function of the names."""
    entries = compiled(tuple(entry for row in gradients(sides, variables) for entry in row), names, "numpy")
    return lambda *values: np.array(entries(*values), dtype=float).reshape(len(sides), -1)


def precise(number: Any) -> Any:
    """An exact or floating number as an mpf of the working precision."""
    if isinstance(number, sp.Rational):
        return mp.mpf(number.p) / number.q
    return mp.mpmathify(number.evalf(mp.mp.dps) if isinstance(number, sp.Expr) else number)


@dataclass(frozen=True)
class System:
    """Call it with a state. Use it inside `digits(DIGITS)`."""

    model: Model
    sides: tuple[sp.Expr, ...]
    values: dict[sp.Symbol, Any]

    @classmethod
    def of(cls, model: Model, values: Given, sides: Sequence[sp.Expr] | None = None) -> "System":
        known = {**model.values, **values}
        if missing := [str(name) for name in model.parameters if name not in known]:
            raise InputError(f"Give a value for {', '.join(missing)}.")
        return cls(model, tuple(sides or model.rhs), {name: precise(known[name]) for name in model.parameters})

    def at(self, parameter: sp.Symbol, value: Any) -> "System":
        return replace(self, values={**self.values, parameter: value})

    def on(self, library: str) -> Callable[..., Vector]:
        """The right-hand side in floating point, as a function of the states."""
        function = compiled(self.sides, (*self.values, *self.model.states), library)
        return partial(function, *map(float, self.values.values()))

    def __call__(self, state: Sequence[Any]) -> Vector:
        if self._suits_arb(state):
            with bits(mp.mp.prec):
                numbers = map(flint.arb, (*state, *self.values.values()))
                return [*map(_midpoint, _on_balls(self.sides, (*self.model.states, *self.values))(*numbers))]
        function = compiled(self.sides, (*self.model.states, *self.values), "mpmath")
        try:
            return [mp.mpmathify(entry) for entry in function(*state, *self.values.values())]
        except (ZeroDivisionError, TypeError, OverflowError):
            raise Undecided("the right-hand side is not defined at this point") from None

    def residual(self, state: Sequence[Any]) -> Vector:
        """Zero at an equilibrium."""
        image = self(state)
        return [new - old for new, old in zip(image, state, strict=True)] if self.model.is_map else image

    def form(self, state: Sequence[Any], *vectors: Sequence[Any]) -> Any:
        """The k-th derivative applied to k vectors, which may be complex, as a column."""
        for slot, vector in enumerate(vectors):
            if any(mp.im(entry) for entry in vector):
                real, imaginary = (
                    self.form(state, *vectors[:slot], [part(entry) for entry in vector], *vectors[slot + 1 :])
                    for part in (mp.re, mp.im)
                )
                return real + 1j * imaginary
        return self._derivative(state, len(vectors), lambda at, step: self._difference(at, step, vectors))

    def jacobian(self, state: Sequence[Any]) -> Any:
        def central(at: Sequence[Any], step: Any) -> Any:
            if self._suits_arb(at):
                return self._quotients(at, step, -step)
            columns = []
            for j, entry in enumerate(at):
                ahead, behind = (self([*at[:j], entry + move, *at[j + 1 :]]) for move in (step, -step))
                columns.append([(a - b) / (2 * step) for a, b in zip(ahead, behind, strict=True)])
            return mp.matrix(columns).T

        return self._derivative(state, 1, central)

    def residual_slopes(self, state: Sequence[Any]) -> Any:
        """As `differences` of the residual."""
        if not self._suits_arb(state):
            return differences(self.residual, state)
        slopes = self._quotients(state, mp.mpf(10) ** -50, 0)
        return shifted(slopes, 1) if self.model.is_map else slopes

    def _suits_arb(self, state: Sequence[Any]) -> bool:
        numbers = (*state, *self.values.values())
        return _is_rational(self.sides) and all(isinstance(entry, _REAL) for entry in numbers)

    def _quotients(self, state: Sequence[Any], ahead: Any, behind: Any) -> Any:
        """The difference quotients between two moves of each state."""
        function = _on_balls(self.sides, (*self.model.states, *self.values))
        found = {}
        with bits(mp.mp.prec):
            numbers = [flint.arb(entry) for entry in (*state, *self.values.values())]
            forward, backward = flint.arb(ahead), flint.arb(behind)
            here = function(*numbers)
            for j, rows in enumerate(_dependents(self.sides, self.model.states)):
                upper, lower = (
                    function(*numbers[:j], numbers[j] + move, *numbers[j + 1 :]) if move != 0 else here
                    for move in (forward, backward)
                )
                for i in rows:
                    found[i, j] = _midpoint((upper[i] - lower[i]) / (forward - backward))
        return sparse(len(self.sides), len(state), found)

    def _difference(self, state: Sequence[Any], step: Any, vectors: Sequence[Sequence[Any]]) -> Any:
        total = mp.zeros(len(self.sides), 1)
        lengths = [max(abs(entry) for entry in vector) or 1 for vector in vectors]
        moves = [[mp.re(entry) * step / size for entry in v] for v, size in zip(vectors, lengths, strict=True)]
        for signs in product((1, -1), repeat=len(vectors)):
            moved = [x + sum(s * move[i] for s, move in zip(signs, moves, strict=True)) for i, x in enumerate(state)]
            total += prod(signs) * mp.matrix(self(moved))
        return total * prod(lengths) / (2 * step) ** len(vectors)

    def _derivative(self, state: Sequence[Any], order: int, difference: Callable[[Sequence[Any], Any], Any]) -> Any:
        """At a kink, central differences would average two slopes. There the feasible sides must agree."""
        if not self.is_at_kink(state):
            # A power of a tiny state changes on the scale of that state.
            smallest = min((abs(entry) for entry in state if entry), default=1) if kinks(self.sides) else 1
            return difference(state, mp.mpf(10) ** _STEP_EXPONENT * max(min(1, 1e12 * smallest), 1e-12))
        with digits(DIGITS - order * _KINK_STEP_EXPONENT):
            step = mp.mpf(10) ** _KINK_STEP_EXPONENT
            one, other = (difference(near, step) for near in self.beside(state))
        for a, b in zip(one, other, strict=True):
            if mp.im(a) or mp.im(b) or not abs(a - b) <= 1e-22 * (1 + abs(a)):
                raise Undecided("the right-hand side has no derivative at this point")
        return (one + other) / 2

    def is_at_kink(self, state: Sequence[Any]) -> bool:
        switches = kinks(self.sides)
        return bool(switches) and any(abs(gap) < 1e-24 for gap in System(self.model, switches, self.values)(state))

    def beside(self, state: Sequence[Any]) -> tuple[Vector, Vector]:
        """Two feasible points on opposite sides of the state. In the second, the empty states rank in reverse."""
        points: tuple[Vector, Vector] = ([], [])
        for index, (name, entry) in enumerate(zip(self.model.states, state, strict=True)):
            for side, point in zip((1, -1), points, strict=True):
                if abs(entry) < 1e-40 and name not in self.model.real:
                    point.append(mp.mpf(10) ** (-400 + side * 90 * (index + 1) / len(state)))
                else:
                    point.append(entry + side * mp.sqrt(index + 2) * mp.mpf(10) ** -35)
        return points


def _midpoint(ball: Any) -> Any:
    if not ball.is_finite():
        raise Undecided("the right-hand side is not defined at this point")
    return from_ball(ball)


def differences(function: Callable[[Vector], Vector], point: Sequence[Any]) -> Any:
    """The Jacobian matrix for Newton's method, by forward differences, which never make an empty state negative."""
    step, here, columns = mp.mpf(10) ** -50, function(list(point)), []
    for j, entry in enumerate(point):
        ahead = function([*point[:j], entry + step, *point[j + 1 :]])
        columns.append([(a - b) / step for a, b in zip(ahead, here, strict=True)])
    return mp.matrix(columns).T


@lru_cache(maxsize=256)
def _is_rational(sides: tuple[sp.Expr, ...]) -> bool:
    parts = (part for side in sides for part in sp.preorder_traversal(side))
    return all(p.is_Add or p.is_Mul or p.is_Symbol or p.is_Rational or (p.is_Pow and p.exp.is_Integer) for p in parts)


@lru_cache(maxsize=256)
def _dependents(sides: tuple[sp.Expr, ...], states: tuple[sp.Symbol, ...]) -> list[list[int]]:
    """For each state, the indices of the sides that hold it."""
    names = [side.free_symbols for side in sides]
    return [[index for index in range(len(sides)) if state in names[index]] for state in states]


@lru_cache(maxsize=256)
def kinks(sides: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
    """Expressions of which one vanishes wherever the sides are defined but not smooth."""
    found = []
    for side in sides:
        found += [part.args[0] for part in side.atoms(sp.Abs)]
        found += [a - b for part in side.atoms(sp.Min, sp.Max) for a, b in combinations(part.args, 2)]
        found += [part.base for part in side.atoms(sp.Pow) if not part.exp.is_Integer and part.base.free_symbols]
    return tuple(sorted(set(found), key=sp.default_sort_key))
