"""A model's compartments, and the flows between them, read off its equations."""

from collections import defaultdict
from itertools import permutations, product
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.figure import Figure

from episym.errors import InputError
from episym.figures import style
from episym.model.model import Model
from episym.model.printing import latex
from episym.model.terms import terms

MAX_COMPARTMENTS = 8

Arrow = tuple[sp.Symbol | None, sp.Symbol | None]  # source and target; None is the outside

_RADIUS = 0.5  # of a compartment; all lengths are in centimetres at the default size
_STUB = 1.1  # the length of an inflow or an outflow


def flows(model: Model) -> dict[Arrow, sp.Expr]:
    """The rate on each arrow. What enters a state less what leaves it is its derivative, or its change in one step.

    A term that one state loses and another gains is a transfer, if it vanishes with the first. The rest are inflows
    and outflows. A defined name that involves the states, such as a total or a force of infection, is kept whole.
    """
    rates: dict[Arrow, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    unowned = []
    for term, shares in _shares(model).items():
        losers = [state for state, share in shares.items() if share < 0 and _needs(model, term, state)]
        for source, target in product(losers, shares):
            if (moved := min(-shares[source], shares[target])) > 0:
                rates[source, target] += moved * term
                shares[source] += moved
                shares[target] -= moved
        for source in losers:
            rates[source, None] -= shares.pop(source) * term
        unowned.append((term, shares))
    for term, shares in unowned:
        # In (1 - p)*E, the loss p*E lessens the arrow from E. It is no flow out of the state that receives it.
        lessened = [(a, b) for a, b in rates if a and b and shares.get(b, 0) < 0 and _needs(model, term, a)]
        origin = lessened[0][0] if lessened else None
        for state, share in shares.items():
            if origin is not None and state != origin:
                rates[origin, state] += share * term
                rates[origin, None] -= share * term
            elif share > 0 or _has_inflow(state, unowned):
                rates[None, state] += share * term
            else:
                rates[state, None] -= share * term
    return {arrow: sp.factor_terms(rate) for arrow, rate in rates.items() if rate != 0}


def _needs(model: Model, term: sp.Expr, state: sp.Symbol) -> bool:
    """Whether the term vanishes when the compartment is empty, as a flow out of it must."""
    return bool(model.expand(term).xreplace({state: sp.S.Zero}) == 0)


def _has_inflow(state: sp.Symbol, unowned: list[tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]]) -> bool:
    return any(shares.get(state, 0) > 0 for _, shares in unowned)


def _shares(model: Model) -> dict[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """For each term, its numerical coefficient in each equation."""
    constants = {name: form for name in model.definitions if not (form := model.expand(name)).has(*model.states)}
    shares: dict[sp.Expr, dict[sp.Symbol, sp.Expr]] = defaultdict(dict)
    for state, side in model.equations.items():
        parts = terms(model, side.xreplace(constants), lambda _, factor: factor.is_Add)
        change = sp.Add(*parts, -state if model.is_map else 0)
        for share, term in (part.as_coeff_Mul() for part in change.as_ordered_terms()):
            shares[term][state] = share
    return shares


def flow_diagram(model: Model, *, ax: Any = None) -> Figure:
    """Compartments joined by arrows that carry their rates. The infected ones are shaded.

    A chain of up to four states is set in a row, and anything else in a ring.
    """
    from matplotlib.patches import Circle

    if len(model.states) > MAX_COMPARTMENTS:
        raise InputError(f"A flow diagram has room for {MAX_COMPARTMENTS} states, not {len(model.states)}.")
    rates = flows(model)
    places, in_row = _layout(model.states, [(a, b) for a, b in rates if a and b])
    across = max(abs(z.real) for z in places.values()) + (1.5 if in_row else 3.6)
    up = max(abs(z.imag) for z in places.values()) + 2.2
    with style.drawing(ax, width=min(across / 8, 1), height=up / max(across, 8)) as (fig, ax):
        ax.set(xlim=(-across, across), ylim=(-up, up), aspect="equal")
        ax.set_axis_off()
        for state, z in places.items():
            fill = style.tint(style.GUIDE, 0.4) if state in model.infected else "white"
            ax.add_patch(Circle((z.real, z.imag), _RADIUS, fc=fill, ec="black", lw=0.8))
            ax.text(z.real, z.imag, style.label(state), ha="center", va="center", size=12)
        for (source, target), formula in rates.items():
            rate = _typeset(model, formula)
            if source and target:
                _transfer(ax, places[source], places[target], rate, two_way=(target, source) in rates, in_row=in_row)
                continue
            z = places[source or target]
            heading = (-1j if source else 1j) if in_row else z / abs(z) * np.exp(0.55j if source else -0.55j)
            near, far = z + _RADIUS * heading, z + (_RADIUS + _STUB) * heading
            _arrow(ax, *((near, far) if source else (far, near)))
            _label(ax, far, heading, rate)
    return fig


def _typeset(model: Model, rate: sp.Expr) -> str:
    """With the constant factor first, as rates are usually written."""
    moving = [name for name in rate.free_symbols if model.expand(name).has(*model.states)]
    parts = rate.as_independent(*moving, as_Add=False)
    if 1 in parts or -1 in parts:
        return f"${latex(rate)}$"
    return "$" + " ".join(f"({latex(part)})" if part.is_Add else latex(part) for part in parts) + "$"


def _layout(states: tuple[sp.Symbol, ...], links: list[tuple[sp.Symbol, sp.Symbol]]) -> tuple[dict[Any, complex], bool]:
    """Each state's place in the complex plane, in the order that keeps arrows shortest, and whether it is a row."""
    count = len(states)

    def gaps(order: tuple[sp.Symbol, ...]) -> list[int]:
        return [abs(order.index(a) - order.index(b)) for a, b in links]

    for order in permutations(states) if count <= 4 else ():
        if all(gap == 1 for gap in gaps(order)):
            return {state: complex(4.3 * (n - (count - 1) / 2)) for n, state in enumerate(order)}, True
    rings = ((states[0], *rest) for rest in permutations(states[1:]))
    order = min(rings, key=lambda ring: sum(min(gap, count - gap) for gap in gaps(ring)))
    turns = np.exp(1j * np.pi * (1 - (2 * np.arange(count) + 1) / count))
    return dict(zip(order, min(2 / np.sin(np.pi / count), 4.4) * turns, strict=True)), False


def _transfer(ax: Any, start: complex, end: complex, rate: str, *, two_way: bool, in_row: bool) -> None:
    heading = (end - start) / abs(end - start)
    left = 1j * heading
    shift, gap = 0.13 * left * two_way, _RADIUS * heading
    _arrow(ax, start + gap + shift, end - gap + shift)
    # Off the middle, so that the labels of two crossing arrows do not meet.
    _label(ax, start + (0.5 if in_row or abs(end - start) < 4.1 else 0.35) * (end - start) + shift, left, rate)


def _arrow(ax: Any, start: complex, end: complex) -> None:
    head = {"arrowstyle": "-|>", "color": "black", "lw": 0.8, "shrinkA": 1, "shrinkB": 1}
    ax.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=head)


def _label(ax: Any, at: complex, side: complex, rate: str) -> None:
    """The rate, set off from a point in the direction `side`."""
    z = at + 0.1 * side
    ha = "left" if side.real > 0.3 else "right" if side.real < -0.3 else "center"
    va = "bottom" if side.imag > 0.3 else "top" if side.imag < -0.3 else "center"
    ax.text(z.real, z.imag, rate, ha=ha, va=va)
