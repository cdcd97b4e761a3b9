import libsbml
import pytest
import sympy as sp

from episym import InputError, Model, load, loads
from episym.model.expressions import expression


def document(change=lambda model: None):
    """An SIR model in a compartment of size 2, with one of each supported feature."""
    whole = libsbml.SBMLDocument(2, 4)
    model = whole.createModel()
    model.setName("Źródło")

    def add(create, **fields):
        element = create()
        for key, entry in fields.items():
            getattr(element, f"set{key}")(libsbml.parseL3Formula(entry) if key == "Math" else entry)
        return element

    model.add = add
    add(model.createCompartment, Id="town", Size=2)
    for name, amount in (("S", 18), ("I", 2)):
        add(model.createSpecies, Id=name, Compartment="town", InitialAmount=amount)
    for name, number in (("beta", 6.08e-7), ("season", 1), ("N", 0), ("D", 0), ("clock", 0)):
        add(model.createParameter, Id=name, Value=number, Constant=name in ("beta", "season"))
    add(model.createFunctionDefinition, Id="contact", Math="lambda(a, b, c, a*b*c)")
    add(model.createAssignmentRule, Variable="N", Math="S + I")
    add(model.createAssignmentRule, Variable="clock", Math="time")
    add(model.createRateRule, Variable="D", Math="piecewise(I/10, season == 1, 0)")
    add(model.createInitialAssignment, Symbol="D", Math="N/5")
    infection, recovery = (add(model.createReaction, Id=name) for name in ("infection", "recovery"))
    for reaction, source, target in ((infection, "S", "I"), (recovery, "I", "S")):
        add(reaction.createReactant, Species=source)
        add(reaction.createProduct, Species=target)
    add(infection.createKineticLaw, Math="town*contact(beta, S, I)/N")
    add(add(recovery.createKineticLaw, Math="k*I").createParameter, Id="k", Value=0.2)
    change(model)
    return libsbml.writeSBMLToString(whole)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_supported_feature(tmp_path, encoding):
    (tmp_path / "m.xml").write_bytes(document().encode(encoding))
    model = load(tmp_path / "m.xml")
    expected = ["k_recovery*I/2 - beta*S*I/(S + I)", "beta*S*I/(S + I) - k_recovery*I/2", "I/10"]
    assert [sp.cancel(side - expression(other)) for side, other in zip(model.rhs, expected, strict=True)] == [0] * 3
    assert list(model.initial.values()) == [9, 1, 2] and model.name == "Źródło"
    assert model.values[sp.Symbol("beta")] == sp.Rational(608, 10**9)


def law(formula):
    return lambda model: model.getReaction(0).getKineticLaw().setMath(libsbml.parseL3Formula(formula))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.add(model.createEvent, Id="lockdown"), "events are not supported.*lockdown"),
        (lambda model: model.add(model.createAlgebraicRule, Math="S - I"), "algebraic rules"),
        (law("beta*delay(I, 3)"), "reaction infection: delays"),
        (law("beta*clock"), "rule for clock: explicit time"),
        (law("piecewise(1, I > 3, 0)"), "switches with the states"),
        (law("floor(I)"), "'floor' is not supported"),
        (law("missing*I"), "'missing' has no value"),
        (lambda model: model.getRule("N").setMath(libsbml.parseL3Formula("N + 1")), "circular"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        loads(document(change))


def test_broken_xml_is_refused():
    with pytest.raises(InputError, match="not valid SBML"):
        loads(document()[:-40])


@pytest.mark.parametrize("flow", ["S I: b*S", "S -> S: b", "->: b", "S -> I", 3])
def test_a_malformed_flow_is_named(flow):
    with pytest.raises(InputError, match="flows, number 2"):
        Model.flows(["-> S: 1", flow])
