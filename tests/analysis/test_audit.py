"""What is printed is judged against the model as written, and a mismatch marks its own result only."""

import json
from dataclasses import replace
from math import inf
from types import SimpleNamespace

import pytest
import sympy as sp
from click.testing import CliRunner

from episym import CheckFailed, Model, Study, analyze
from episym.analysis import run, supervisor, workspace
from episym.analysis.audit import audited
from episym.analysis.json_view import as_json
from episym.analysis.results import Check, Quantity
from episym.analysis.steps import Steps
from episym.analysis.summary import summary
from episym.cli import main

S, I, R, b, g, w = sp.symbols("S I R b g w")
SIRS = Model.flows(
    ["S -> I: b*S*I", "I -> R: g*I", "R -> S: w*R"],
    infected=["I"],
    parameters={"b": 1, "g": 1, "w": 2},
    initial={"S": 2, "I": 1, "R": 0},
)


@pytest.fixture(scope="module")
def analysis():
    return Study(SIRS, "b").analysis


def with_endemic_place(analysis, **changes):
    healthy, endemic = analysis.equilibria
    return replace(analysis, equilibria=(healthy, replace(endemic, place=replace(endemic.place, **changes))))


@pytest.mark.parametrize("name", [S, I, R])
@pytest.mark.parametrize("witnesses", [{}, {"witnesses": ()}])
def test_a_formula_that_is_right_only_at_the_given_values_fails(analysis, name, witnesses):
    state = analysis.equilibria[1].place.state
    wrong = {**state, name: replace(state[name], expr=state[name].expr * g)}
    found = audited(with_endemic_place(analysis, state=wrong, **witnesses), Steps(30))
    assert found.equilibria[1].place.state[name].failed
    assert found.r0.number.checked and found.equilibria[0].place.state[name].checked


def test_a_wrong_equation_or_a_lax_condition_fails(analysis):
    found = audited(with_endemic_place(analysis, equations=(b * S - g**2,)), Steps(30))
    assert found.equilibria[1].place.state[S].failed
    found = audited(with_endemic_place(analysis, conditions=(Quantity(b, 1.0, Check.AGREED),)), Steps(30))
    assert found.equilibria[1].place.conditions[0].failed


def test_a_wrong_name_fails_where_it_is_used(analysis):
    where = {**analysis.where, sp.Symbol("R0"): 3 * analysis.where[sp.Symbol("R0")] ** -1 / 10}
    found = audited(replace(analysis, where=where), Steps(30))
    assert found.equilibria[0].stable_if[0].failed


def test_a_name_may_be_defined_in_the_states(analysis):
    force, state = sp.Symbol("force"), analysis.equilibria[1].place.state
    named = {**state, I: replace(state[I], expr=force / b)}
    changed = with_endemic_place(analysis, state=named, equations=(force * S - g * I,))
    found = audited(replace(changed, where={**analysis.where, force: b * I}), Steps(30))
    assert found.equilibria[1].place.state[I].checked


def test_a_wrong_coefficient_or_r0_fails(analysis):
    [point] = analysis.bifurcations
    wrong = replace(point, coefficient=replace(point.coefficient, expr=point.coefficient.expr * g))
    r0 = replace(analysis.r0, number=replace(analysis.r0.number, expr=analysis.r0.number.expr * b))
    found = audited(replace(analysis, bifurcations=(wrong,), threshold=None, r0=r0), Steps(30))
    assert found.bifurcations[0].coefficient.failed and found.bifurcations[0].at.checked and found.r0.number.failed


def test_a_faulty_reduction_fails(monkeypatch):
    reduced = run.reduced

    def faulty(model):
        smaller = reduced(model)
        return replace(smaller, equations={**smaller.equations, S: smaller.equations[S] + smaller.expand(R)})

    monkeypatch.setattr(run, "reduced", faulty)
    with pytest.raises(CheckFailed, match="as written"):
        analyze(SIRS)


@pytest.fixture
def doubled_forms(monkeypatch):
    closed_form = workspace.closed_form
    monkeypatch.setattr(workspace, "closed_form", lambda locus, name: 2 * closed_form(locus, name))


def test_the_error_carries_the_rest(doubled_forms):
    with pytest.raises(CheckFailed) as caught:
        Study(SIRS)
    partial = caught.value.analysis
    shown = as_json(partial)
    assert shown["r0"]["checked"] and "failed" not in shown["r0"]
    assert shown["equilibria"][1]["state"]["I"]["failed"] and not shown["equilibria"][1]["state"]["I"]["checked"]
    assert "FAILED" in summary(partial) and "failed" in repr(Study.of(partial).equilibria())
    assert any("as written gives" in note for note in shown["notes"])


def test_the_command_prints_the_rest_and_exits_with_1(doubled_forms, monkeypatch):
    def in_this_process(job, *_):
        return job(SimpleNamespace(kept=lambda _, work: work(), watched=lambda _, work: work()))

    monkeypatch.setattr(supervisor, "supervised", in_this_process)
    result = CliRunner().invoke(main, ["analyze", "sis", "--json"])
    shown = json.loads(result.stdout)
    assert result.exit_code == 1 and shown["failed"] and shown["r0"]["checked"]


@pytest.mark.parametrize("side", ["max(b*S*I - I/2, 0)", "abs(b*S*I - I/2)", "min(b*S*I, 3*I/2)"])
def test_a_clipped_map_is_not_called_stable(side):
    model = Model.map({"S": "1 + S/2 - S*I/4", "I": side}, infected=["I"], parameters={"b": 1})
    assert analyze(model)["equilibria"][0]["stability"] in ("unstable", None)


def test_a_pitchfork_is_called_one():
    study = Study(Model.ode({"x": "(a - 1)*x - x^3"}, real=["x"], parameters={"a": 0.5}), "a", (-inf, inf))
    assert study.results["bifurcations"][0]["pitchfork"]
    assert "Pitchfork" in summary(study.analysis) and "Pitchfork" in repr(study.bifurcations())
