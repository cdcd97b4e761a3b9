"""Differential equations from flows such as "S -> I: beta*S*I/N"."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import sympy as sp

from episym.errors import InputError
from episym.model.expressions import expression, normalise, symbol
from episym.model.printing import text

_FLOW = re.compile(r"([^:]*?)(?:-+>|→|⟶)([^:]*):(.*)", re.DOTALL)


class Transition(NamedTuple):
    """One flow. A missing end is the outside."""

    source: sp.Symbol | None
    target: sp.Symbol | None
    rate: sp.Expr

    def __str__(self) -> str:
        return f"{self.source or ''} -> {self.target or ''}".strip() + f": {text(self.rate)}"


def read_flows(flows: object) -> tuple[Transition, ...]:
    if not isinstance(flows, list | tuple) or not flows:
        raise InputError('flows: expected a list such as ["S -> I: beta*S*I", "I ->: gamma*I"].')
    found = []
    for count, flow in enumerate(flows, 1):
        place = f"flows, number {count}"
        parts = _FLOW.fullmatch(normalise(flow)) if isinstance(flow, str) else None
        if parts is None or parts[1].strip() == parts[2].strip():
            raise InputError(f'{place}: expected "SOURCE -> TARGET: RATE" between two places, got {flow!r}.')
        source, target = (symbol(end.strip(), place) if end.strip() else None for end in (parts[1], parts[2]))
        found.append(Transition(source, target, expression(parts[3], place)))
    return tuple(found)


def equations_of(transitions: Iterable[Transition]) -> dict[sp.Symbol, sp.Expr]:
    """Each flow leaves its source and enters its target. States come in order of mention."""
    terms: dict[sp.Symbol, list[sp.Expr]] = defaultdict(list)
    for source, target, rate in transitions:
        for end, sign in ((source, -1), (target, 1)):
            if end is not None:
                terms[end].append(sign * rate)
    return {state: sp.Add(*parts) for state, parts in terms.items()}
