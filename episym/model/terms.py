"""Take a right-hand side apart into its terms."""

from collections.abc import Callable, Iterator

import sympy as sp

from episym.model.model import Model


def terms(model: Model, side: sp.Expr, opens: Callable[[sp.Expr, sp.Expr], bool]) -> Iterator[sp.Expr]:
    """The terms of a sum, with a bracket or a defined name multiplied out where `opens(term, factor)` says so."""
    for term in sp.Add.make_args(side):
        factors = sp.Mul.make_args(term)
        picked = next((f for f in factors if (f.is_Add or f in model.definitions) and opens(term, f)), None)
        if picked is None:
            yield term
            continue
        rest = [factor for factor in factors if factor is not picked]
        for part in sp.Add.make_args(model.definitions.get(picked, picked)):
            yield from terms(model, sp.Mul(part, *rest), opens)
