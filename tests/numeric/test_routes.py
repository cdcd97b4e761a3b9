"""The numerical side alone, against answers that are known without episym."""

import mpmath as mp
import pytest
import sympy as sp

from episym import Model
from episym.numeric.amplitude import amplitude_law
from episym.numeric.crossings import crossing_near
from episym.numeric.roots import find_equilibria, is_feasible
from episym.numeric.system import DIGITS, System


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(DIGITS):
        yield


def test_differences_give_the_third_derivative_along_a_complex_direction():
    system = System.of(Model.ode({"x": "exp(x*y)", "y": "x^3"}), {})
    found = system.form([mp.mpf(0), mp.mpf(2)], [1j, 0], [1, 0], [1 + 1j, 0])
    assert mp.norm(found - mp.matrix([8, 6]) * (1j - 1)) < 1e-40


def test_the_search_copes_with_badly_scaled_rates():
    model = Model.ode({"S": "11000 - 1e-6*S*I - 0.009*S + 0.9*I", "I": "1e-6*S*I - 0.999*I"})
    found = sorted([float(entry) for entry in state] for state in find_equilibria(System.of(model, {})))
    assert found == [pytest.approx([999000, 2009 / 0.099]), pytest.approx([11000 / 0.009, 0])]


@pytest.mark.parametrize("side", [1, -1])
def test_a_normal_form_gives_back_its_own_coefficient(side):
    # z -> (0.6 + 0.8i) z (p + side |z|^2), and z = sqrt(2) <p, state>, so d = 2 side.
    model = Model.map(
        {"x": "(0.6*x - 0.8*y)*g", "y": "(0.8*x + 0.6*y)*g"}, define={"g": f"p + {side}*(x^2 + y^2)"}, real=["x", "y"]
    )
    varied = sp.Symbol("p")
    crossing = crossing_near("neimark-sacker", System.of(model, {varied: 1.2}), varied, [0, 0])
    assert [crossing.at, crossing.transversality, crossing.coefficient()] == pytest.approx([1, 1, 2 * side], rel=1e-25)
    assert amplitude_law(crossing) == pytest.approx(-side / 2, rel=1e-4)


@pytest.mark.parametrize("is_rough", [False, True])
@pytest.mark.parametrize(
    ("side", "x", "expected"),
    [
        ("1/(x - 2)", 2.0, False),
        ("1/(x - 2)", 2.5, True),
        ("sqrt(2 - x)", 2.5, False),
        ("sqrt(log(x) + 1)", 0.0, False),
        ("sqrt(sqrt(x - 3) + 1 - x)", 2.0, False),
        ("1/(exp(x) - 2)", 1000.0, True),  # beyond the range of floats
    ],
)
def test_floats_and_many_digits_agree_on_the_domain(side, x, expected, is_rough):
    assert is_feasible(System.of(Model.ode({"x": side}), {}), [x], is_rough) is expected
