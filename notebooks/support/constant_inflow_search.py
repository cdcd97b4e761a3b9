"""A numerical search for an orbit of Eq. 3.36 that does not end at the endemic state."""

import numpy as np
import sympy as sp
from scipy.integrate import odeint

from episym import expression, r0


def distances(model, count, seed, until=1e7):
    """For each of `count` random sets of rates with R0 > 1, how far a random orbit ends from the endemic state.

    Rates and starts are log-uniform. The distance is the largest relative error of a coordinate.
    """
    draw = np.random.default_rng(seed)
    rates = 10 ** draw.uniform(-2, 1, (len(model.parameters), 4 * count))
    number = sp.lambdify(model.parameters, model.expand(r0(model)))(*rates)
    rates = np.ascontiguousarray(rates[:, number > 1][:, :count])
    field = _in_logarithms(model)

    def growth(logarithms, _):
        return np.transpose(field(logarithms.reshape(count, 4).T.copy(), rates)).ravel()

    # All orbits are one system, whose Jacobian is a band. An absolute error of a logarithm is a relative one.
    starts = np.log(10) * draw.uniform(-4, 2, 4 * count)
    ends = odeint(growth, starts, [0, until], ml=3, mu=3, rtol=1e-8, atol=1e-5, mxstep=10**5)[-1]
    return abs(np.exp(ends.reshape(count, 4).T) / _endemic_states(model, rates) - 1).max(axis=0)


def _in_logarithms(model):
    """The equations of the logarithms of the states, with one exponential to a term.

    The infected may fall below the smallest float before they recover, while the ratio y2/y1 stays moderate.
    """
    exponentials = {state: sp.exp(state) for state in model.states}
    per_capita = [sp.expand(change / state) for change, state in zip(model.rhs, model.states, strict=True)]
    equations = [sp.powsimp(growth.xreplace(exponentials)) for growth in per_capita]
    # A trial step may overshoot by far, and the solver rejects it only if the rates there are finite.
    finite = {"exp": lambda exponent: np.exp(np.minimum(exponent, 25))}
    return sp.lambdify([model.states, model.parameters], equations, [finite], cse=True)


def _endemic_states(model, rates):
    """By bisection in the ratio r = y2/y1, as in the proof that the state exists."""
    x1, x2 = (model.expand(expression(text)) for text in ("k1/(1 + beta1*r)", "k2*r/(r + beta2)"))
    y1, y2 = (expression(f"(C{i} - mu{i}*({x}))/(alpha{i} + mu{i})") for i, x in ((1, x1), (2, x2)))
    at_rest = sp.lambdify([expression("r"), model.parameters], [x1, y1, x2, y2])
    low, high = np.full((2, rates.shape[1]), [[1e-20], [1e20]])
    for _ in range(60):
        ratio = np.sqrt(low * high)
        states = np.array(at_rest(ratio, rates))
        too_low = states[3] > ratio * states[1]
        low, high = np.where(too_low, ratio, low), np.where(too_low, high, ratio)
    return states
