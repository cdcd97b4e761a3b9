"""Orbit diagrams and Lyapunov exponents along one parameter."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.figure import Figure

from episym.algebra.numbers import value
from episym.algebra.points import points_among
from episym.errors import InputError
from episym.figures import style
from episym.model.bifurcation_types import TYPES
from episym.model.expressions import suggestion, symbol
from episym.model.model import Model, Names
from episym.numeric.sweeps import APERIODIC, Sweep
from episym.symbolic.bifurcation_points import Bifurcation
from episym.symbolic.centre_manifold import two_cycle

COLOURS = {"flip": style.FLIP, "neimark-sacker": style.NEIMARK_SACKER, "hopf": style.NEIMARK_SACKER}


def axes_of(found: Sweep, count: int) -> list[tuple[sp.Symbol, Any]]:
    if len(found.axes) != count:
        raise InputError(f"This picture needs a sweep of {count} varied, and this one has {len(found.axes)}.")
    return list(found.axes.items())


def state_index(model: Model, state: object) -> int:
    """By default the first infected state, or else the first of all."""
    name = (model.infected or model.states)[0] if state is None else symbol(state)
    if name not in model.states:
        raise InputError(f"'{name}' is not a state.{suggestion(name.name, model.states)}")
    return model.states.index(name)


def _thresholds(ax: Any, found: Sweep, points: Iterable[Bifurcation]) -> Iterator[tuple[Bifurcation, Names, float]]:
    """Draw the critical values that lie in the range."""
    [(varied, axis)] = axes_of(found, 1)
    for point in points:
        if point.parameter != varied:
            raise InputError(f"The sweep varies {varied}, and this bifurcation is in {point.parameter}.")
        for at in points_among(point, found.model.values):
            if axis.min() <= (critical := float(value(varied, at))) <= axis.max():
                name = f"{TYPES[point.type].title} at {style.label(varied)} = {critical:.6g}"
                ax.axvline(critical, color=COLOURS.get(point.type, style.PREDICTION), label=name, zorder=1)
                yield point, at, critical


def _legend(ax: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", frameon=True, edgecolor="none", framealpha=0.85)


def orbit_diagram(found: Sweep, state: object = None, points: Iterable[Bifurcation] = (), *, ax: Any = None) -> Figure:
    """The kept values of a state against the parameter, with the critical values and each flip's 2-cycle."""
    [(varied, axis)], index = axes_of(found, 1), state_index(found.model, state)
    name, kept = found.model.states[index], found.orbits[:, :, index]
    with style.drawing(ax) as (fig, ax):
        # Thinning what no page can show keeps the drawing quick.
        kept = kept[:, -max(4_000_000 // len(axis), 1) :]
        # A cloud needs finer dots than the branches of a cycle do.
        cloud = (found.period == APERIODIC) & (kept.size > 20_000)
        for rows, size, alpha in ((~cloud, 1.8, 1), (cloud, 0.9, 0.6)):
            dots = {"ms": size, "mew": 0, "alpha": alpha, "color": style.ORBIT, "rasterized": True}
            heights = np.sort(kept[rows])
            is_new = np.diff(heights, prepend=np.nan) != 0  # a cycle would put the same dots again and again
            ax.plot(np.repeat(axis[rows], is_new.sum(axis=1)), heights[is_new], ".", **dots)
        ax.set(xlabel=style.label(varied), ylabel=style.label(name), ylim=ax.get_ylim())
        ax.margins(x=0)
        for point, at, critical in list(_thresholds(ax, found, points)):
            if point.type == "flip" and value(point.coefficient, at):
                shift, spread = (float(value(form, at)) for form in two_cycle(point)[name])
                side = np.sign(float(value(point.transversality / point.coefficient, at)))
                root = np.linspace(-1, 1, 101)
                offsets = side * root**2 * min(abs(critical) / 12, np.ptp(axis) / 3)
                cycle = float(value(name, at)) + shift * offsets + np.sign(root) * np.sqrt(abs(spread * offsets))
                ax.plot(critical + offsets, cycle, "--", color=style.PREDICTION, lw=1, label="predicted 2-cycle")
        marks = (
            (found.negative & ~found.escaped, 0.02, style.UNSTABLE, "a state turns negative"),
            (found.escaped, 1, style.tint(style.GUIDE, 0.35), "the orbit escapes"),
        )
        for flags, height, colour, meaning in marks:
            if flags.any():
                along = {"transform": ax.get_xaxis_transform(), "rasterized": True, "zorder": 0}
                ax.fill_between(axis, 0, height, flags, color=colour, lw=0.4, label=meaning, **along)
        ax.set_xlim(*((axis.min(), axis.max()) if np.ptp(axis) else ()))
        _legend(ax)
    return fig


def lyapunov_diagram(found: Sweep, points: Iterable[Bifurcation] = (), *, ax: Any = None) -> Figure:
    """The Lyapunov exponents against the parameter. A positive one means chaos."""
    [(varied, axis)] = axes_of(found, 1)
    with style.drawing(ax, height=0.3) as (fig, ax):
        ax.axhline(0, color=style.GUIDE, lw=0.6)
        ax.plot(axis, found.lyapunov, color=style.ORBIT, lw=0.7)
        if found.exponents.shape[1] > 1:
            ax.plot(axis, found.exponents[:, 1:], color=style.SECOND_ORBIT, lw=0.7)
        list(_thresholds(ax, found, points))
        ax.set(xlabel=style.label(varied), ylabel="Lyapunov exponent")
        ax.margins(x=0)
        _legend(ax)
    return fig
