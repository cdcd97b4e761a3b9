"""Enclose exact numbers in Arb's balls, which are certain to hold them (Johansson 2017, IEEE Trans. Comput. 66)."""

from collections.abc import Callable
from functools import lru_cache, reduce
from operator import add, mul
from typing import Any

import flint
import mpmath as mp
import sympy as sp

from episym.algebra.budget import cached, spend
from episym.errors import Undecided
from episym.model import precision
from episym.model.dependencies import prerequisites, symbols_in
from episym.model.derivatives import derivative
from episym.model.model import Names
from episym.model.printing import decimal

Ball = Any  # flint.acb. One that is not finite says nothing, and more precision may mend it.

MAX_ISOLATION_BITS = 1000


class NotReal(ArithmeticError):
    """The number is undefined, or some part of it is not real."""


class RealRoot(sp.Function):
    """RealRoot(i, a0, a1, ...) is the real root number i, from the left and from 0, of a0 + a1 z + ...

    Arb isolates it rigorously. SymPy's CRootOf does the same by bisection, which takes minutes on fitted rates.
    """

    is_real = True

    def enclosure(self, bits: int) -> Ball:
        index, *polynomial = map(int, self.args)
        return _refined(tuple(polynomial), index, bits)

    def _eval_evalf(self, bits: int) -> sp.Float:
        return sp.Float(midpoint(self.enclosure(bits + 64)), precision=bits)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        shown = decimal(self.evalf(), 10)
        return shown if exp is None else f"({shown})^{{{exp}}}"


class BracketedRoot(RealRoot):
    """BracketedRoot(f, a, b) is the one root between a and b of a function f that is monotone there."""

    def enclosure(self, bits: int) -> Ball:
        return _narrowed(self, bits)

    def _sympystr(self, printer: Any) -> str:
        return str(self.evalf(30))


@lru_cache(maxsize=256)
def isolate(polynomial: tuple[int, ...], bits: int = 64) -> list[Ball]:
    """The distinct real roots, in order, of an integer polynomial given from its constant term up."""
    with precision.bits(bits + 20):
        roots = [root for root, _ in flint.fmpz_poly(list(polynomial)).complex_roots() if root.imag == 0]
        return sorted(roots, key=lambda root: root.real.mid())


@lru_cache(maxsize=1024)
def _refined(polynomial: tuple[int, ...], index: int, bits: int) -> Ball:
    """One root to many digits, by a step of Newton's method on intervals from half as many."""
    if bits > MAX_ISOLATION_BITS:
        rough = _refined(polynomial, index, bits // 2 + 128)
        function = flint.fmpz_poly(list(polynomial))
        with precision.bits(bits + 256):
            middle = flint.acb(rough.real.mid())
            better = middle - flint.acb_poly(function)(middle) / flint.acb_poly(function.derivative())(rough)
        if better.is_finite() and better.rel_accuracy_bits() > bits * 3 // 4:
            return better
    return isolate(polynomial, bits)[index]


@cached
def _narrowed(root: BracketedRoot, bits: int) -> Ball:
    """Newton's method on intervals, which never loses the root (Moore, Interval Analysis, chapter 7)."""
    (variable,), function = root.args[0].args
    slope = derivative(function, variable)
    with precision.bits(bits + 64):
        low, high = (Balls({})(end).real for end in root.args[1:])
        found = low.union(high)
        while found.rel_accuracy_bits() < bits:
            middle = flint.acb(found.mid())
            step = ball_at(function, variable, middle) / ball_at(slope, variable, flint.acb(found))
            better = (middle - step).real
            if not better.rad() < found.rad() / 2:
                break
            found = better
        return flint.acb(found)


def ball_at(function: sp.Expr, variable: sp.Symbol, at: Ball) -> Ball:
    """All values of a function on a ball. It is not finite unless the function is real throughout."""
    balls = Balls({})
    balls.known[variable] = at
    try:
        return balls(function)
    except NotReal:
        return flint.acb("nan")


def midpoint(ball: Ball) -> Any:
    """The centre of a real ball as an mpf, with all its digits."""
    mantissa, exponent = ball.real.mid().man_exp()
    return mp.make_mpf(mp.libmp.from_man_exp(int(mantissa), int(exponent)))


class Balls:
    """The balls of expressions at Arb's working precision, with each symbol standing for its entry in `names`.

    Where terms cancel to a ball around zero, `is_zero` is asked, and its yes makes the ball exactly zero.
    """

    def __init__(self, names: Names, is_zero: Callable[[sp.Expr], bool] | None = None, real: bool = True) -> None:
        self.names, self.is_zero, self.real = names, is_zero, real
        self.known: dict[sp.Expr, Ball] = {}
        self._cost = 8 + (flint.ctx.prec / 1000) ** 1.5

    def __call__(self, expr: sp.Expr) -> Ball:
        if (found := self.known.get(expr)) is None:
            spend(self._cost)
            found = self._enclose(expr)
            may_cancel = expr.is_Add or expr.is_Function
            in_doubt = may_cancel and found.is_finite() and found.contains(0) and not found.is_zero()
            if in_doubt and self.is_zero and self.is_zero(expr):
                found = flint.acb(0)
            self.known[expr] = found
        return found

    def _enclose(self, expr: sp.Expr) -> Ball:
        if expr.is_Rational:
            return flint.acb(expr.p) / expr.q
        if expr.is_Symbol:
            if expr not in self.names:
                raise Undecided(f"'{expr}' has no value")
            for name in prerequisites(symbols_in(self.names[expr]), self.names, self.known):
                self(name)
            return self(self.names[expr])
        if isinstance(expr, RealRoot):
            return expr.enclosure(flint.ctx.prec)
        if not expr.args:
            return self._constant(expr)
        parts = [self(part) for part in expr.args]
        if not all(map(flint.acb.is_finite, parts)):
            return flint.acb("nan")
        if expr.is_Add:
            return reduce(add, parts)
        if expr.is_Mul:
            return reduce(mul, parts)
        found = _power(*parts) if expr.is_Pow else _function(expr, parts)
        if not self.real or found.imag.is_zero():
            return found
        if found.is_finite() and not found.imag.contains(0):
            raise NotReal
        return flint.acb("nan")

    def _constant(self, expr: sp.Expr) -> Ball:
        if expr.is_Float:
            return self(sp.Rational(expr))
        if expr is sp.E:
            return flint.acb(1).exp()
        if expr is sp.pi:
            return flint.acb.pi()
        if expr is sp.I and not self.real:
            return flint.acb(0, 1)
        raise NotReal


def _power(base: Ball, exponent: Ball) -> Ball:
    if base.is_zero() and not exponent.is_zero():
        if exponent.real < 0:
            raise NotReal
        return base if exponent.real > 0 else flint.acb("nan")
    return base**exponent


def _function(expr: sp.Expr, parts: list[Ball]) -> Ball:
    if isinstance(expr, sp.Abs):
        return flint.acb(abs(parts[0]))
    if isinstance(expr, sp.Min | sp.Max):
        if not all(part.imag.is_zero() for part in parts):
            raise NotReal
        extreme = flint.arb.min if isinstance(expr, sp.Min) else flint.arb.max
        return flint.acb(reduce(extreme, [part.real for part in parts]))
    if isinstance(expr, sp.log) and parts[0].is_zero():
        raise NotReal
    if isinstance(expr, sp.LambertW):
        return parts[0].lambertw(*map(int, expr.args[1:]))
    if len(parts) > 1 or not hasattr(flint.acb, type(expr).__name__):
        raise Undecided(f"{expr} cannot be evaluated")
    return getattr(parts[0], type(expr).__name__)()
