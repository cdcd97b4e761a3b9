import pytest
import sympy as sp

from episym import (
    CheckFailed,
    Model,
    along,
    around,
    assume,
    changes_into,
    crosscheck,
    discretize,
    dulac,
    equilibria,
    first_integrals,
    invariant,
    lyapunov_function,
    prove,
)

SIR = Model.ode({"S": "L - b*S*I - mu*S", "I": "b*S*I - g*I"}, infected=["I"])
VOLTERRA = "S - X - X*log(S/X) + I - Y - Y*log(I/Y)"


@pytest.fixture(scope="module")
def near():
    return around(equilibria(SIR).endemic, S="X", I="Y").assume("S > 0", "I > 0")


def test_volterras_function_needs_lasalle(near):
    found = lyapunov_function(near, VOLTERRA)
    assert prove(near, sp.Eq(found.expr, near.read("-L*(S - X)^2/(S*X)")))
    assert found.positive and found.nonincreasing
    assert found.decreasing.status == "refuted"
    assert crosscheck(found).covers("rate")
    with pytest.raises(CheckFailed):
        crosscheck(found, formulas={"rate": 2 * found.expr})


def test_a_bad_candidate_is_refuted(near):
    assert lyapunov_function(near, "(S - X)^2 + (I - Y)^2").nonincreasing.status == "refuted"
    assert lyapunov_function(near, "(S - X)^2").positive.status == "refuted"
    assert lyapunov_function(near, "1 + (S - X)^2").positive.status == "refuted"


def test_the_change_along_a_map():
    found = along(Model.map({"x": "x/2", "y": "x + y"}), "x*y")
    assert sp.expand(found.expr) == sp.sympify("x**2/2 - x*y/2")
    assert crosscheck(found).covers("rate")


def test_dulac_excludes_cycles_only_where_there_are_none():
    assert dulac(SIR, "1/I").proof and crosscheck(dulac(SIR, "1/I")).covers("divergence")
    brusselator = Model.ode({"x": "A - (B + 1)*x + x^2*y", "y": "B*x - x^2*y"})
    assert dulac(brusselator, "1/x^2").proof.status == "refuted"


@pytest.mark.parametrize(
    ("sides", "expected"),
    [
        ({"S": "-b*S*I/(S + I + R)", "I": "b*S*I/(S + I + R) - g*I", "R": "g*I"}, "S + I + R"),
        ({"S": "-b*S*I", "I": "b*S*I - g*I"}, "S + I - g*log(S)/b"),
        ({"x": "x*(a - y)", "y": "y*(x - c)"}, "x - c*log(x) + y - a*log(y)"),
    ],
)
def test_first_integrals(sides, expected):
    model = Model.ode(sides)
    [found] = first_integrals(model)
    ratios = {sp.cancel(found.diff(state) / assume(model).read(expected).diff(state)) for state in model.states}
    assert len(ratios) == 1 and not ratios.pop().has(*model.states)
    assert first_integrals(SIR) == []


def test_invariant_regions(sis):
    assert invariant(sis, "C/(alpha + mu) <= x + y <= C/mu")
    assert invariant(sis, "x + y <= C/(2*mu)").status == "refuted"
    assert invariant(Model.ode({"x": "x - B"})).status == "refuted"
    assert invariant(sis, "x + y <= -1").status == "vacuous"
    euler = discretize(sis, "euler")
    assert invariant(assume(euler, "h < 1/k", "h < 1/(C/mu + mu + 1)"), "x + y <= C/mu")
    assert invariant(assume(euler, "h < 1/k"), "x + y <= C/mu").status == "refuted"


def test_a_degenerate_wall_proves_nothing():
    # The gradient of x^3 vanishes on the wall, through which every orbit passes.
    assert invariant(Model.ode({"x": "1"}, real=["x"]), "x^3 <= 0").status == "undecided"


def test_a_change_of_variables():
    target = Model.ode({"x": "c - x*y - m*x", "y": "x*y - y"})
    scaling = {"x": "b*S/g", "y": "b*I/g", "c": "b*L/g^2", "m": "mu/g"}
    assert changes_into(SIR, target, scaling, time="g")
    assert changes_into(SIR, target, scaling).status == "refuted"
    assert changes_into(SIR, target, {**scaling, "c": "b*L/g"}, time="g").status == "refuted"
