import numpy as np
import pytest
import sympy as sp
from scipy import stats

from episym import InputError, Model, Undecided, discretize, dumps, gillespie, in_groups, loads
from episym.model.flows import equations_of

QUEUE = Model.flows(["-> X: c", "X ->: d*X"], parameters={"c": 6, "d": 2}, initial={"X": 0})
SIR = Model.flows(
    ["S -> I: b*S*I/N", "I -> R: I"],
    define={"N": "S + I + R"},
    infected=["I"],
    parameters={"b": 2},
    initial={"S": 2, "I": 1, "R": 0},
)


def test_immigration_and_death_give_a_poisson_law_at_every_time():
    found = gillespie(QUEUE, 1, runs=20_000, points=3)
    for time, counts in zip(found.times[1:], found["X"].T[1:], strict=True):
        law = stats.poisson(3 * (1 - np.exp(-2 * time)))
        assert np.bincount(counts.astype(int))[:6] / 20_000 == pytest.approx(law.pmf(range(6)), abs=0.012)
    assert (found.events[:, 0] - found.events[:, 1] == found["X"][:, -1]).all() and np.isinf(found.ended).all()


def test_the_final_size_of_a_household_and_when_it_ends():
    found = gillespie(SIR, 100, runs=20_000, points=2)
    # Nobody is infected with probability 1/(1 + 4/3); one is, if two recoveries then come first.
    shares = np.bincount(found.events[:, 0]) / 20_000
    assert shares[:2] == pytest.approx([3 / 7, 4 / 7 * (3 / 5) ** 2], abs=0.012)
    assert found.ended[found.events[:, 0] == 0].mean() == pytest.approx(3 / 7, rel=0.04)
    assert (found["N"] == 3).all()


def test_a_run_stops_where_the_statement_first_holds():
    found = gillespie(QUEUE, 1000, runs=100, stop="X >= 5 or X < 0")
    assert (found["X"][:, -1] == 5).all() and found["X"].max() == 5 and (found.ended < 1000).all()


def test_the_seed_alone_fixes_the_runs():
    one, two = (gillespie(QUEUE, 5, runs=runs, threads=n).states for runs, n in ((70, 1), (100, 3)))
    assert (one == two[:70]).all() and (one[:32] != one[32:64]).any()
    assert (one != gillespie(QUEUE, 5, runs=70, seed=1).states).any()


def test_a_long_run_resumes_where_it_paused(monkeypatch):
    whole = gillespie(QUEUE, 5, runs=3)
    monkeypatch.setattr("episym.numeric.stochastic._SLICE", 7)
    assert (gillespie(QUEUE, 5, runs=3).states == whole.states).all()


def test_standard_incidence_survives_an_empty_population():
    dying = Model.flows(["S -> I: S*I/(S + I)", "S ->: S", "I ->: I"], initial={"S": 3, "I": 1})
    assert np.isfinite(gillespie(dying, 100, runs=20).ended).all()


@pytest.mark.parametrize("model", [SIR, SIR.specialized(), in_groups(SIR, 2, "b")])
def test_the_flows_follow_a_model_through_its_changes(model):
    for copy in (model, loads(dumps(model))):
        sides = equations_of(copy.transitions)
        assert tuple(sides) == model.states
        assert all(sp.cancel(copy.expand(a) - b) == 0 for a, b in zip(sides.values(), model.rhs, strict=True))


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (Model.ode({"X": "-X"}, initial={"X": 1}), {}, "as flows"),
        (discretize(QUEUE, "euler"), {}, "as flows"),
        (QUEUE.with_initial(X=0.5), {}, "X starts at 1/2"),
        (Model.flows(["X ->: 1"], initial={"X": 1}), {}, '"X ->: 1" is impossible at X = 0'),
        (Model.flows(["-> X: 5/2 - X"], initial={"X": 0}), {}, "impossible at X = 3"),
        (QUEUE, {"stop": "Y = 0"}, "unknown name 'Y'"),
        (QUEUE, {"runs": 10**9, "points": 10**6}, "GB of memory"),
    ],
)
def test_bad_input_is_named(model, options, cause):
    with pytest.raises(InputError, match=cause):
        gillespie(model, 100, **options)


def test_an_explosion_is_undecided():
    with pytest.raises(Undecided, match="more than 1,000 events"):
        gillespie(Model.flows(["-> X: X^2"], initial={"X": 1}), 100, max_events=1000)
