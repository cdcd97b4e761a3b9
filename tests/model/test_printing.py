import pytest
import sympy as sp

from episym.model.expressions import expression
from episym.model.printing import latex


@pytest.mark.parametrize("text", ["beta*S*I", "1/R0", "1 - 1/I", "-a*S^2/(N + I)", "b*sqrt(I)*S", "g/(S*E)^2", "2^I*a"])
def test_reordering_the_compartments_changes_nothing_but_the_order(text):
    # These letters sort last as they are.
    plain = {sp.Symbol(old): sp.Symbol(new) for old, new in zip("SEI", "xyz", strict=True)}
    ours, usual = latex(expression(text)), latex(expression(text).xreplace(plain))
    assert sorted(ours) == sorted(usual.translate(str.maketrans("xyz", "SEI")))
    assert ("frac" in ours) == ("/" in text)


def test_a_rate_reads_as_in_a_paper():
    assert latex(expression("I*S*beta")) == r"\beta S I"
