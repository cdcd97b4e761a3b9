import pytest
import sympy as sp

from episym import InputError, Model, Undecided, crosscheck, discretize, next_generation, r0
from episym.model.expressions import expression

CASES = {
    "latency": (
        {"S": "L - b*S*I - mu*S", "E": "b*S*I - (s + mu)*E", "I": "s*E - g*I"},
        "E I",
        "b*L*s/(mu*(s + mu)*g)",
    ),
    "standard incidence": ({"S": "L - b*S*I/(S + I) - mu*S", "I": "I*(b*S/(S + I) - g)"}, "I", "b/g"),
    "saturation": ({"S": "L - b*S*I/(1 + a*I) - mu*S", "I": "b*S*I/(1 + a*I) - g*I"}, "I", "b*L/(mu*g)"),
    "fast progression": (
        {"S": "L - b*S*I - mu*S", "E": "(1 - p)*b*S*I - (s + mu)*E", "I": "p*b*S*I + s*E - g*I"},
        "E I",
        "b*L*(s + p*mu)/(mu*(s + mu)*g)",
    ),
    "treatment failure": (
        {"S": "L - b*S*I - mu*S", "I": "b*S*I - (t1 + mu)*I + f*T", "T": "t1*I - (f + mu)*T"},
        "I T",
        "b*L*(f + mu)/(mu^2*(f + t1 + mu))",
    ),
    "host and vector": ({"x": "a*y*(1 - x) - r*x", "y": "c*x*(1 - y) - mu*y"}, "x y", "sqrt(a*c/(r*mu))"),
    "two strains": ({"S": "1 - a*S*I - b*S*J - S", "I": "a*S*I - g*I", "J": "b*S*J - d*J"}, "I J", "max(a/g, b/d)"),
    "logistic births": ({"S": "r*S*(1 - S/K) - b*S*I", "I": "b*S*I - g*I"}, "I", "b*K/g"),
}


@pytest.mark.parametrize(("sides", "infected", "expected"), CASES.values(), ids=CASES)
def test_known_numbers(sides, infected, expected):
    model = Model.ode(sides, infected=infected.split())
    positive = {name: sp.Symbol(name.name, positive=True) for name in model.parameters}
    assert sp.simplify((r0(model).doit() - expression(expected)).xreplace(positive)) == 0
    assert crosscheck(next_generation(model)).covers("r0")


def test_a_map_and_a_scheme(sis):
    sides = {"S": "L + s*S*exp(-b*I)", "I": "s*S*(1 - exp(-b*I)) + u*I"}
    found = next_generation(Model.map(sides, infected=["I"]))
    assert sp.cancel(found.r0 - expression("s*b*L/((1 - s)*(1 - u))")) == 0
    assert crosscheck(found).covers("threshold")
    assert r0(discretize(sis, "euler")) == r0(sis) == expression("C/(k*mu)")


def test_the_users_split_is_followed():
    sides = {"S": "1 - b*S*I - S", "I": "b*S*I + p*I - g*I"}
    assert r0(Model.ode(sides, infected=["I"], new_infections={"I": "b*S*I + p*I"})) == expression("(b + p)/g")


def test_no_number_is_guessed():
    with pytest.raises(InputError, match="infected"):
        r0(Model.ode({"x": "-x"}))
    with pytest.raises(Undecided, match="die out"):
        r0(Model.ode({"S": "1 - b*S*I - S", "I": "b*S*I"}, infected=["I"]))
