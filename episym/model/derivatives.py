"""Exact derivatives of expressions in real symbols."""

from collections.abc import Callable, Sequence
from functools import reduce

import sympy as sp


class _RealAbs(sp.Function):
    """SymPy's Abs takes a plain symbol to be complex."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self.args[0] / self


def derivative(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The derivative. At a kink of abs, min or max it is left undefined."""
    if not expr.has(sp.Abs, sp.Min, sp.Max):
        return expr.diff(variable)

    def extreme(side: int) -> Callable[..., sp.Expr]:
        return lambda *parts: reduce(lambda a, b: (a + b + side * _RealAbs(a - b)) / 2, parts)

    expr = expr.replace(sp.log, lambda inner: sp.log(inner.args[0] if isinstance(inner, sp.Abs) else inner))
    plain = expr.replace(sp.Max, extreme(1)).replace(sp.Min, extreme(-1)).replace(sp.Abs, _RealAbs)
    return plain.diff(variable).replace(_RealAbs, sp.Abs)


def gradients(exprs: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> list[list[sp.Expr]]:
    return [[derivative(expr, variable) for variable in variables] for expr in exprs]
