"""Read statements such as "0 < h < 1/k and R0 > 1"."""

import re
from itertools import pairwise

import sympy as sp
from sympy.logic.boolalg import Boolean

from episym.errors import InputError
from episym.model.expressions import expression

_RELATIONS = {
    "<": sp.Lt,
    "<=": sp.Le,
    "≤": sp.Le,
    ">": sp.Gt,
    ">=": sp.Ge,
    "≥": sp.Ge,
    "=": sp.Eq,
    "==": sp.Eq,
    "!=": sp.Ne,
    "≠": sp.Ne,
}
# From the loosest binding to the tightest.
_CONNECTIVES = (("iff", sp.Equivalent), ("or", sp.Or), ("and", sp.And))


def statement(source: object, place: str = "statement") -> Boolean:
    """Comparisons joined by "and", "or" and "iff", from text or from SymPy's relations."""
    if isinstance(source, bool) or (isinstance(source, Boolean) and not isinstance(source, sp.Symbol)):
        found = sp.sympify(source)
        return found.xreplace({old: expression(old) for old in found.atoms(sp.Symbol, sp.Float)})
    if not isinstance(source, str):
        raise InputError(f'{place}: expected a comparison, such as "R0 > 1", got {source!r}.')
    for word, connective in _CONNECTIVES:
        if len(parts := re.split(rf"\s{word}\s", source)) > 1:
            return connective(*(statement(part, place) for part in parts))
    pieces = re.split(r"([<>=!]=|[<>=≤≥≠])", source)
    if len(pieces) == 1:
        raise InputError(f"{place}: {source!r} compares nothing. Use <, <=, =, !=, >= or >.")
    sides = [expression(side, place) for side in pieces[::2]]
    links = zip(pieces[1::2], pairwise(sides), strict=True)
    return sp.And(*(_RELATIONS[sign](*pair, evaluate=False) for sign, pair in links))


def is_positive(expr: sp.Expr) -> Boolean:
    return sp.Gt(expr, 0, evaluate=False)


def conjuncts(whole: Boolean) -> tuple[Boolean, ...]:
    """In a fixed order. SymPy's `And.make_args` gives a set, whose order changes from run to run."""
    return tuple(whole.args) if isinstance(whole, sp.And) else (whole,)
