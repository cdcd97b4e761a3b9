"""Equilibria with no closed form, steady and Hopf bifurcations, and the fallback to numbers."""

import pytest
import sympy as sp

from episym import (
    CheckFailed,
    Model,
    Undecided,
    analyze,
    bifurcations,
    crosscheck,
    discretize,
    equilibria,
    in_groups,
    next_generation,
    prove,
    stability,
    variables,
)

ONE = Model.ode({"S": "C - b*S*I + gamma*I - mu*S", "I": "b*S*I - (gamma + alpha + mu)*I"}, infected=["I"])
TWO = in_groups(ONE, 2, "b", shared=["alpha", "mu"]).with_values(alpha=0.09)
FITTED = TWO.with_values(C1=11000, C2=60, mu=0.009, gamma1=0.9, gamma2=0.9).with_values(
    b11=6.0827e-7, b12=1.0830e-5, b21=3.0208e-6, b22=5.1231e-8
)
FAST = TWO.with_values(C1=0.425, C2=0.22, mu=0.01, gamma1=1, gamma2=0.9, b11=0.92, b12=0.6, b21=0.9, b22=0.9)
TREATMENT = Model.ode(
    {"S": "L - beta*S*I - mu*S", "I": "beta*S*I - g*I - c*I/(b + I)"},
    infected=["I"],
    parameters={"L": 1, "beta": 0.5, "mu": 0.1, "g": 0.4, "c": 0.5, "b": 0.1},
)


def test_a_badly_scaled_fit():
    found = next_generation(FITTED)
    assert found.equilibrium.evaluate(found.r0) == pytest.approx(1.0089962744379, rel=1e-13)
    for model in (FITTED, FITTED.specialized()):
        endemic = equilibria(model).endemic
        state = [endemic.evaluate(name) for name in model.states]
        assert state == pytest.approx([1215174.14, 640.734, 6527.505, 12.6511], rel=1e-5)
        assert stability(endemic).verdict() == "stable"
    assert crosscheck(equilibria(FITTED.specialized())).covers("count")


def test_proofs_use_the_equations_of_an_implicit_equilibrium():
    endemic = equilibria(TWO).endemic.assume(n1="gamma1 + alpha + mu - b11*S1", n2="gamma2 + alpha + mu - b22*S2")
    assert prove(endemic, "n1*n2 = b12*b21*S1*S2 and n1 > 0")
    assert prove(endemic, "n1 > 0", "b12*S1 < n1", "b21*S2 < n2").status == "vacuous"
    example = prove(endemic, "I1 < I2").example
    assert [side.xreplace(example) for side in TWO.rhs] == [0] * 4


@pytest.mark.parametrize(
    ("scheme", "step", "coefficient"),
    [("euler", 0.31080712018223, 0.00489883540889088), ("nonstandard", 1.26032029355834, 0.00542944283113988)],
)
def test_the_first_flip_in_four_dimensions(scheme, step, coefficient):
    flip = bifurcations(equilibria(discretize(FAST, scheme).specialized(["h"])).endemic, "h")[0]
    assert [flip.evaluate("h"), float(flip.coefficient)] == pytest.approx([step, coefficient], rel=1e-13)
    assert flip.criticality() == "supercritical" and crosscheck(flip).covers("amplitude")


def test_the_general_defining_polynomial_has_that_root():
    flip = bifurcations(equilibria(discretize(FAST, "euler")).endemic, "h")[0]
    assert any(float(point[sp.Symbol("h")]) == pytest.approx(0.31080712018223) for point in flip.points())
    with pytest.raises(Undecided, match="too long"):
        flip.coefficient  # noqa: B018


def test_the_direction_at_the_threshold():
    [forward] = bifurcations(equilibria(FITTED).disease_free, "C2")
    assert (forward.evaluate("C2"), forward.criticality()) == (pytest.approx(57.4455, abs=1e-4), "forward")
    [point] = bifurcations(equilibria(TREATMENT).disease_free, "beta")
    # By hand: q = (-beta S/mu, 1) and p = (0, 1).
    q, p = point.eigenvectors
    assert prove(point, sp.Eq(point.coefficient * sp.sqrt(q.dot(q)), point.read("c/b^2 - beta^2*S/mu")))
    assert prove(point, sp.Eq(point.transversality, point.read("L/mu"))) and p.dot(q) == 1
    assert [point.criticality(b=b) for b in (0.1, 10)] == ["backward", "forward"]
    for found in (forward, point):
        assert crosscheck(found).covers("coefficient")
        with pytest.raises(CheckFailed):
            crosscheck(found, formulas={"coefficient": -found.coefficient})


def test_a_crossing_of_the_smaller_eigenvalue_has_no_direction():
    # Group 2 sustains the disease alone, so R0 is above 1 whatever C1 is.
    [point] = bifurcations(equilibria(FAST).disease_free, "C1")
    assert (point.type, point.criticality()) == ("transcritical", None)


def test_hopf_and_fold():
    brusselator = Model.ode({"x": "A - (B + 1)*x + x^2*y", "y": "B*x - x^2*y"})
    [hopf] = bifurcations(equilibria(brusselator)[0], "B")
    assert prove(hopf, "B = 1 + A^2") and prove(hopf, hopf.coefficient < 0) and hopf.frequency == sp.Symbol("A")
    assert hopf.evaluate(hopf.coefficient, A=1) == -0.5 and crosscheck(hopf).covers("coefficient")
    [fold] = bifurcations(equilibria(Model.ode({"x": "a - (x - 2)^2 - 1"}))[0], "a")[:1]
    assert (fold.type, fold.at, fold.coefficient, fold.transversality) == ("fold", 1, -1, 1)
    assert crosscheck(fold).covers("transversality")


def test_hopf_in_three_dimensions():
    lorenz = Model.ode({"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8*z/3"})
    [hopf] = [point for point in bifurcations(equilibria(lorenz)[-1], "r") if point.type == "hopf"]
    assert (hopf.at, hopf.criticality()) == (sp.Rational(470, 19), "subcritical")
    assert crosscheck(hopf).covers("frequency")


def test_a_square_is_found_and_its_certificate_adds_up():
    proof = prove(variables("a b c"), "c*(a^2 - 4*a*b + 4*b^2) + a^2*b - a*b*c + b*c^2 + 1 > 0")
    [cover] = proof.certificate.squares
    assert sp.expand(cover.polynomial - cover.squares - cover.remainder) == 0
    assert min(sp.Poly(cover.remainder).coeffs()) > 0
    assert prove(variables("a b"), "a^2 - 2*a*b + b^2 + a*(a - b)^2 > 0").status == "refuted"


def test_out_of_time_the_same_numbers_come_unchecked(sis):
    model = discretize(sis, "euler").with_values(C=0.8, mu=0.02, alpha=0.15, h=0.5)
    found = analyze(model, timeout=1e-9)
    assert any("takes more than" in note for note in found["notes"])
    assert [entry["stability"] for entry in found["equilibria"]] == ["unstable", "unstable"]
    assert [entry["at"]["value"] for entry in found["bifurcations"]] == pytest.approx(
        [0.453286112759849, 11.3629263367, 100]
    )
    assert found["bifurcations"][0]["coefficient"] == {
        "expr": None,
        "value": pytest.approx(0.0572504813),
        "checked": False,
    }
