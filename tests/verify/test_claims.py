import pytest

from episym import CheckFailed, InputError, agrees, claim, exactly, numerically, prove
from episym.verify.claims import CLAIM_MIME


@pytest.fixture
def judge(sis):
    def verdict(printed, *hypotheses, repair=None):
        more = {"correction": "Repaired.", "repaired": {"repair": prove(sis, repair)}} if repair else {}
        found = claim("Theorem 1", "As printed.", {"printed": prove(sis, printed, *hypotheses)}, **more)
        entry = found._repr_mimebundle_()[CLAIM_MIME]
        return entry["verdict"], entry["basis"], entry["correction"]

    return verdict


def test_the_verdict_follows_the_printed_formula(judge):
    assert judge("k > mu", repair="k > 1") == ("holds", "exact", None)
    assert judge("k > 2", repair="k > 1") == ("corrected", "exact", "Repaired.")
    assert judge("k > 2", repair="k > 3") == judge("k > 2") == ("refuted", "exact", None)


def test_the_verdict_follows_the_hypotheses(judge):
    assert judge("k > 2", "alpha > 1")[0] == "holds"
    assert judge("k > 2", "alpha > 1/2")[0] == "refuted"
    assert judge("k > 2", "k < 1")[0] == "open"
    assert judge("k > 2", "k < 1", repair="k > 1")[0] == "corrected"
    assert judge("exp(mu) > 1 + mu + mu^2/2")[0] == "open"


def test_one_numerical_step_makes_the_basis_numerical():
    assert claim("A", "S", {"a": exactly(True), "b": numerically(True)}).basis == "numerical"
    assert claim("A", "S", {"a": exactly(False), "b": numerically(True)}).basis == "exact"


@pytest.mark.parametrize("evidence", [{}, {"typed": True}, {"typed": "holds"}])
def test_a_verdict_cannot_be_typed(evidence):
    with pytest.raises(InputError):
        claim("A", "S", evidence)


def test_a_simulation_that_agrees_leaves_an_exact_basis_exact_and_is_numerical_alone():
    close = agrees([1, 2], [1.01, 1.99], [0.02, 0.1])
    assert claim("A", "a", {"identity": exactly(True), "run": close}).basis == "exact"
    assert claim("A", "a", {"run": close}).basis == "numerical"


@pytest.mark.parametrize("measured", [[1, 2.2], [1, float("nan")]])
def test_a_simulation_that_disagrees_fails(measured):
    with pytest.raises(CheckFailed):
        agrees([1, 2], measured, 0.1)


def test_numbers_of_different_shapes_are_not_compared():
    with pytest.raises(InputError, match="shape"):
        agrees([1, 1], 1, 0.1)
