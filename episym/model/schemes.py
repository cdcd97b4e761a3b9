"""Schemes that turn differential equations into a map with the step h."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from episym.errors import InputError
from episym.model.expressions import suggestion, symbol
from episym.model.model import Model, Names


def _euler(flow: Model, step: sp.Expr) -> Names:
    return {state: state + step * side for state, side in flow.equations.items()}


SCHEMES: dict[str, Callable[[Model, sp.Expr], Names]] = {"euler": _euler}


def discretize(model: Model, scheme: str, *, step: str = "h") -> Model:
    """The map that a scheme makes of a flow. It has one more parameter, the step."""
    if scheme not in SCHEMES:
        raise InputError(f"'{scheme}' is not a scheme.{suggestion(scheme, SCHEMES)}")
    if model.is_map:
        raise InputError("A scheme applies to differential equations, and this model is a map already.")
    h = symbol(step, "step")
    used = {*model.states, *model.definitions}.union(*(side.free_symbols for side in model.rhs))
    if h in used:
        raise InputError(f"The scheme's step is called '{h}', and the model uses that name. Rename the model's '{h}'.")
    # A model file may list the step among its parameters, to give it a value.
    others = tuple(name for name in model.parameters if name != h)
    flow = replace(model, parameters=others, values={n: v for n, v in model.values.items() if n != h})
    sides = SCHEMES[scheme](flow, h)
    return replace(model, is_map=True, equations=sides, parameters=(*others, h), flow=flow, scheme=scheme, step=h)
