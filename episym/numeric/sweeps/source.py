"""Write the numba source that iterates a map on a block of orbits.

The work array holds rows of `block` numbers, one row for each quantity and one column for each orbit. The inner
loop runs along the columns with constant offsets, so LLVM vectorises it. There is no fastmath: every orbit sees
the same operations in the same order, whatever its neighbours, and so gives the same bits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import sympy as sp

from episym.errors import InputError
from episym.model.derivatives import gradients
from episym.model.model import Model

_FUNCTIONS = {sp.exp: "exp", sp.log: "log", sp.sin: "sin", sp.cos: "cos", sp.tanh: "tanh", sp.Abs: "abs"}
_CALL_COST = 30  # of a library function, in arithmetic operations
# A short map is stepped several times between loading an orbit and storing it.
_UNROLLED_OPERATIONS, _MAX_UNROLLING = 60, 2

_TEMPLATE = """\
import numpy as np
from numba import njit


@njit("void(float64[::1], int64, float64[:, :, :], boolean)", cache=True, nogil=True, error_model="numpy")
def run(w, steps, out, record):
    for i in range({block}):
        {prologue}
    rounds = 0 if record or {unrolling} == 1 else steps // {unrolling}
    for _ in range(rounds):
        for i in range({block}):
            {unrolled}
    for t in range(steps - rounds * {unrolling}):
        for i in range({block}):
            {single}
        if record:
            for i in range(out.shape[0]):
                for j in range({size}):
                    out[i, t, j] = w[j * {block} + i]
"""


@dataclass(frozen=True)
class Source:
    """The rows are: states, parameters, the least value so far, tangent vectors, their scales, then constants."""

    text: str
    block: int
    size: int
    parameters: int
    vectors: int
    rows: int
    cost: int  # of one step of one orbit, in arithmetic operations

    @property
    def least(self) -> int:
        return self.size + self.parameters

    @property
    def tangents(self) -> slice:
        return slice(self.least + 1, self.least + 1 + self.vectors * self.size)

    @property
    def scales(self) -> slice:
        """For each tangent vector, the power of two that has been divided out of it."""
        return slice(self.tangents.stop, self.tangents.stop + self.vectors)


class _Lines:
    """Straight-line code in which no subexpression is computed twice, and none of the user's names appears."""

    def __init__(self, known: dict[sp.Expr, str], prefix: str, constants: "_Lines | None" = None) -> None:
        self.known, self.prefix, self.constants = dict(known), prefix, constants
        self.varying = set(known)
        self.lines: list[str] = []
        self.borrowed: dict[str, None] = {}
        self.cost = 0

    def assign(self, code: str, cost: int = 1) -> str:
        self.cost += cost
        self.lines.append(f"{self.prefix}{len(self.lines)} = {code}")
        return f"{self.prefix}{len(self.lines) - 1}"

    def __call__(self, expr: sp.Expr) -> str:
        if expr.is_number:
            return f"({float(expr)!r})"
        if expr not in self.known:
            if self.constants and not expr.free_symbols & self.varying:
                self.known[expr] = self.constants(expr)
                self.borrowed[self.known[expr]] = None
            else:
                self.known[expr] = self._compute(expr)
        return self.known[expr]

    def _compute(self, expr: sp.Expr) -> str:
        if expr.is_Add or expr.is_Mul:
            return self._chain(expr)
        if expr.is_Pow:
            return self._power(*expr.args)
        if isinstance(expr, sp.Min | sp.Max):
            function = "np.minimum" if isinstance(expr, sp.Min) else "np.maximum"
            return reduce(lambda a, b: self.assign(f"{function}({a}, {b})"), map(self, expr.args))
        if type(expr) not in _FUNCTIONS:
            raise InputError(f"{type(expr).__name__} cannot be compiled.")
        return self.assign(f"np.{_FUNCTIONS[type(expr)]}({self(expr.args[0])})", _CALL_COST)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if not exponent.is_Rational or exponent.q > 2:
            return self.assign(f"{self(base)} ** {self(exponent)}", 2 * _CALL_COST)
        factor = self(base) if exponent.q == 1 else self.assign(f"np.sqrt({self(base)})", 4)
        total = factor
        for bit in f"{abs(exponent.p):b}"[1:]:
            total = self.assign(f"{total} * {total}" + f" * {factor}" * int(bit))
        return total if exponent > 0 else self.assign(f"1.0 / {total}", 4)

    def _chain(self, expr: sp.Expr) -> str:
        """A sum with its negative terms subtracted, or a product with its negative powers divided out."""
        parts = list(expr.args)
        if self.constants:
            fixed = [part for part in parts if not part.free_symbols & self.varying]
            parts = [*([expr.func(*fixed)] if fixed else []), *(part for part in parts if part not in fixed)]
        if expr.is_Add:
            signs, inverted = "+-", {part: -part for part in parts if part.as_coeff_Mul()[0] < 0}
        else:
            signs, inverted = "*/", {part: 1 / part for part in parts if part.is_Pow and part.exp.is_negative}
        first, *rest = sorted(parts, key=lambda part: part in inverted)
        total = self(first)
        for part in rest:
            total = self.assign(f"{total} {signs[part in inverted]} {self(inverted.get(part, part))}")
        return total


def write_source(model: Model, vectors: int, block: int) -> Source:
    """With `vectors` tangent vectors: none, one for the largest Lyapunov exponent, or one for each state."""
    size, count = len(model.states), len(model.parameters)
    constants = _Lines({name: f"p{j}" for j, name in enumerate(model.parameters)}, "c")
    step = _Lines({name: f"z{j}" for j, name in enumerate(model.states)}, "s", constants)
    images = [step(side) for side in model.rhs]
    tangents = [[f"v{k}_{j}" for j in range(size)] for k in range(vectors)]
    if vectors:
        jacobian = gradients(model.rhs, model.states)
        for vector in tangents:
            terms = [[f"{step(a)} * {v}" for a, v in zip(row, vector, strict=True) if a != 0] for row in jacobian]
            images += [step.assign(" + ".join(row) or "0.0", 2 * len(row)) for row in terms]
    moving = [*(f"z{j}" for j in range(size)), *(name for vector in tangents for name in vector)]
    watched = [f"z{j}" for j, name in enumerate(model.states) if name not in model.real]
    one = [*step.lines, f"{', '.join(moving)} = {', '.join(images)}"]
    one += [f"least = {name} if {name} < least else least" for name in watched]
    rescale = _orthogonalised(tangents)

    scales = [f"e{k}" for k in range(vectors)]
    derived = [name for name in step.borrowed if name.startswith("c")]
    rows = [*moving[:size], *(f"p{j}" for j in range(count)), "least", *moving[size:], *scales, *derived]
    slot = {name: f"w[{row * block} + i]" for row, name in enumerate(rows)}
    changing = [*moving, "least", *scales]

    def loop(body: list[str], loaded: Sequence[str], stored: Sequence[str], depth: int) -> str:
        lines = [*(f"{n} = {slot[n]}" for n in loaded), *body, *(f"{slot[n]} = {n}" for n in stored)]
        return ("\n" + " " * depth).join(lines or ["pass"])

    # A lone tangent vector is rescaled by a power of two, which is exact, so it matters not how often.
    unrolling = 1 if vectors > 1 else max(1, min(_MAX_UNROLLING, _UNROLLED_OPERATIONS // max(step.cost, 1)))
    text = _TEMPLATE.format(
        block=block,
        size=size,
        unrolling=unrolling,
        prologue=loop(constants.lines, rows[size : size + count], derived, 8),
        unrolled=loop(one * unrolling + rescale, [*changing, *step.borrowed], changing, 12)
        if unrolling > 1
        else "pass",
        single=loop(one + rescale, [*changing, *step.borrowed], changing, 12),
    )
    return Source(text, block, size, count, vectors, len(rows), step.cost + 4 * size * vectors**2 + size)


def _orthogonalised(tangents: list[list[str]]) -> list[str]:
    """Modified Gram-Schmidt. Each vector's binary exponent moves into its scale, so no logarithm is needed."""

    def dot(left: list[str], right: list[str]) -> str:
        return " + ".join(f"{a} * {b}" for a, b in zip(left, right, strict=True))

    lines = []
    for k, vector in enumerate(tangents):
        lines += [
            f"bits = np.float64({' + '.join(f'abs({name})' for name in vector)}).view(np.int64) >> 52 & 2047",
            "scale = np.int64(max(2046 - bits, 1) << 52).view(np.float64)",
            f"e{k} += bits - 1023",
            *(f"{name} *= scale" for name in vector),
        ]
        if later := tangents[k + 1 :]:
            lines += [f"square = {dot(vector, vector)}", "inverse = 1.0 / square if square > 0.0 else 0.0"]
        for other in later:
            lines.append(f"share = ({dot(vector, other)}) * inverse")
            lines += [f"{b} -= share * {a}" for a, b in zip(vector, other, strict=True)]
    return lines
