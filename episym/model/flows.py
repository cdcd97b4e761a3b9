"""Differential equations from flows such as "S -> I: beta*S*I/N"."""

import re
from collections import defaultdict

import sympy as sp

from episym.errors import InputError
from episym.model.expressions import expression, normalise, symbol

_FLOW = re.compile(r"([^:]*?)(?:-+>|→|⟶)([^:]*):(.*)", re.DOTALL)


def equations_of(flows: object) -> dict[sp.Symbol, sp.Expr]:
    """Each flow leaves its source and enters its target; either may be absent. States come in order of mention."""
    if not isinstance(flows, list | tuple) or not flows:
        raise InputError('flows: expected a list such as ["S -> I: beta*S*I", "I ->: gamma*I"].')
    terms: dict[sp.Symbol, list[sp.Expr]] = defaultdict(list)
    for count, flow in enumerate(flows, 1):
        place = f"flows, number {count}"
        parts = _FLOW.fullmatch(normalise(flow)) if isinstance(flow, str) else None
        if parts is None or parts[1].strip() == parts[2].strip():
            raise InputError(f'{place}: expected "SOURCE -> TARGET: RATE" between two places, got {flow!r}.')
        rate = expression(parts[3], place)
        for end, sign in ((parts[1], -1), (parts[2], 1)):
            if end.strip():
                terms[symbol(end.strip(), place)].append(sign * rate)
    return {state: sp.Add(*parts) for state, parts in terms.items()}
