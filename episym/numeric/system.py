"""A model's right-hand side at given parameter values, and its derivatives by finite differences."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from math import prod
from typing import Any

import flint
import mpmath as mp
import numpy as np
import sympy as sp

from episym.errors import InputError, Undecided
from episym.model.derivatives import gradients
from episym.model.model import Given, Model

# With a step of 1e-30, a third difference keeps 30 digits for states between 1e-12 and 1e12.
DIGITS = 160
_STEP_EXPONENT = -30

Vector = list[Any]


@lru_cache(maxsize=256)
def compiled(sides: tuple[sp.Expr, ...], names: tuple[sp.Symbol, ...], library: str) -> Callable[..., Vector]:
    """A function of the names, on "mpmath", "numpy" or "math". None of the user's names reaches Python."""
    safe = {name: sp.Symbol(f"v{index}") for index, name in enumerate(names)}
    exprs = [side.xreplace(safe) for side in sides]
    return sp.lambdify(list(safe.values()), exprs, library, cse=len(sides) > 2, docstring_limit=0)


def compiled_jacobian(
    sides: Sequence[sp.Expr], variables: Sequence[sp.Symbol], names: tuple[sp.Symbol, ...]
) -> Callable[..., Any]:
    """The exact Jacobian in these variables, as a NumPy function of the names."""
    entries = compiled(tuple(entry for row in gradients(sides, variables) for entry in row), names, "numpy")
    return lambda *values: np.array(entries(*values), dtype=float).reshape(len(sides), -1)


def precise(number: Any) -> Any:
    """An exact or floating number as an mpf of the working precision."""
    return mp.mpmathify(number.evalf(mp.mp.dps) if isinstance(number, sp.Expr) else number)


@dataclass(frozen=True)
class System:
    """Call it with a state. Use it inside `mp.workdps(DIGITS)`."""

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
        function = compiled(self.sides, (*self.model.states, *self.values), library)
        values = [float(value) for value in self.values.values()]
        return lambda *state: function(*state, *values)

    def __call__(self, state: Sequence[Any]) -> Vector:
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
        step, total = mp.mpf(10) ** _STEP_EXPONENT, mp.zeros(len(self.sides), 1)
        lengths = [max(abs(entry) for entry in vector) or 1 for vector in vectors]
        moves = [[mp.re(entry) * step / size for entry in v] for v, size in zip(vectors, lengths, strict=True)]
        for signs in product((1, -1), repeat=len(vectors)):
            moved = [x + sum(s * move[i] for s, move in zip(signs, moves, strict=True)) for i, x in enumerate(state)]
            total += prod(signs) * mp.matrix(self(moved))
        return total * prod(lengths) / (2 * step) ** len(vectors)

    def jacobian(self, state: Sequence[Any]) -> Any:
        return differences(self, state)


def differences(function: Callable[[Vector], Vector], point: Sequence[Any]) -> Any:
    """The Jacobian matrix by central differences."""
    step, columns = mp.mpf(10) ** _STEP_EXPONENT, []
    for j, entry in enumerate(point):
        ahead, behind = (function([*point[:j], entry + move, *point[j + 1 :]]) for move in (step, -step))
        columns.append([(a - b) / (2 * step) for a, b in zip(ahead, behind, strict=True)])
    return mp.matrix(columns).T


def eigenvalues(matrix: Any) -> Vector:
    """By Arb's QR iteration, which is some fifty times quicker than mpmath's."""
    with flint.ctx.workprec(mp.mp.prec):
        rows = [[flint.acb(mp.re(entry), mp.im(entry)) for entry in row] for row in matrix.tolist()]
        return [mp.mpc(z.real.mid(), z.imag.mid()) for z in flint.acb_mat(rows).eig(algorithm="approx")]


def eigenvectors(matrix: Any, value: Any) -> tuple[Any, Any]:
    """Columns q and p for a simple eigenvalue, with <q, q> = <p, q> = 1, by inverse iteration."""
    shifted = matrix - (value + mp.mpf(10) ** (2 * _STEP_EXPONENT)) * mp.eye(matrix.rows)
    found = []
    for side in (shifted, shifted.H):
        vector = mp.matrix([mp.sqrt(index + 2) for index in range(matrix.rows)])
        for _ in range(2):
            vector = solve(side, vector)
            vector /= mp.norm(vector)
        found.append(vector)
    q, p = found
    q /= mp.sign(max(q, key=abs))  # real for a real eigenvalue
    if abs(inner(p, q)) < 1e-20:
        raise Undecided("the critical eigenvalue is not simple")
    return q, p / mp.conj(inner(p, q))


def inner(p: Any, q: Any) -> Any:
    return mp.fdot(q, p, conjugate=True)


def solve(matrix: Any, vector: Any) -> Any:
    """The solution of a linear system; with more rows than columns, in the sense of least squares."""
    try:
        return mp.lu_solve(matrix, vector)
    except (ZeroDivisionError, TypeError, ValueError):
        raise Undecided("a linear system is singular at this point") from None
