import io

import pytest
import sympy as sp
from matplotlib.figure import Figure

from episym import InputError, Model, discretize, figures
from episym.figures.compartments import flows
from episym.model.expressions import expression

SIS = Model.ode({"S": "C - b*S*I + g*I - m*S", "I": "b*S*I - k*I"}, define={"k": "g + a + m"}, infected=["I"])
BRANCHING = Model.ode(
    {
        "S": "(1 - v)*m*N - b*S*(I + A)/N - m*S + w*R",
        "E": "b*S*(I + A)/N - (s + m)*E",
        "I": "p*s*E - (g + m)*I",
        "A": "(1 - p)*s*E - (g + m)*A",
        "R": "v*m*N + g*(I + A) - (w + m)*R",
    },
    define={"N": "S + E + I + A + R"},
)
UNEVEN = Model.ode({"x": "r*x*(1 - x) - 2*x*y/(1 + x) - H", "y": "3*x*y/(1 + x) - y", "z": "0"})
RING = Model.ode({f"x{n}": f"r*x{(n - 1) % 8} - r*x{n}" for n in range(8)})
MODELS = [
    SIS,
    discretize(SIS, "euler"),
    discretize(SIS, "nonstandard"),
    BRANCHING,
    UNEVEN,
    RING,
    Model.ode({"x": "-x"}),
]


def named(model):
    return {f"{a or ''}>{b or ''}": sp.expand(rate) for (a, b), rate in flows(model).items()}


def test_a_loss_is_matched_with_the_same_gain_even_inside_a_defined_rate():
    expected = {">S": "C", "S>I": "b*S*I", "I>S": "g*I", "S>": "m*S", "I>": "a*I + m*I"}
    assert named(SIS) == {arrow: expression(rate) for arrow, rate in expected.items()}


def test_a_split_flow_leaves_its_source_by_two_arrows():
    found = named(BRANCHING)
    assert found["E>A"] == expression("s*E - p*s*E") and found["E>I"] == expression("p*s*E")
    assert found[">S"] == expression("m*N - v*m*N") and found["E>"] == expression("m*E")
    assert "A>I" not in found and "S>R" not in found


@pytest.mark.parametrize("model", MODELS)
def test_the_arrows_add_up_to_the_equations(model):
    rates = flows(model)
    for state, side in zip(model.states, model.rhs, strict=True):
        net = sum(rate * ((b == state) - (a == state)) for (a, b), rate in rates.items())
        assert sp.cancel(model.expand(sp.S(net)) - side + (state if model.is_map else 0)) == 0


@pytest.mark.parametrize("model", MODELS)
def test_every_state_and_rate_is_drawn(model):
    ax = Figure().subplots()
    assert figures.flow_diagram(model, ax=ax) is ax.figure
    labels = [text.get_text() for text in ax.texts if text.get_text()]
    assert len(labels) == len(model.states) + len(flows(model))
    assert len({patch.center for patch in ax.patches}) == len(model.states)
    ax.figure.savefig(io.BytesIO(), format="svg")


def test_a_label_has_its_constant_first():
    labels = {text.get_text() for text in figures.flow_diagram(SIS).axes[0].texts}
    assert labels - {""} == {"$S$", "$I$", "$C$", "$b S I$", "$g I$", "$m S$", "$(a + m) I$"}


def test_too_many_states_are_refused():
    with pytest.raises(InputError, match="room for 8 states, not 9"):
        figures.flow_diagram(Model.ode({f"x{n}": f"-x{n}" for n in range(9)}))


def test_jupyter_shows_a_figure_as_a_picture_without_pyplot():
    from IPython.core.formatters import DisplayFormatter

    assert DisplayFormatter().format(figures.flow_diagram(SIS))[0]["image/png"]
