import numpy as np
import pytest
from matplotlib.figure import Figure

from episym import basins, cycle, discretize, equilibria, figures, orbit, sweep, trajectory

VALUES = {"C": 0.8, "mu": 0.02, "alpha": 0.15}


@pytest.fixture(scope="module")
def euler(sis):
    return discretize(sis, "euler").with_values(VALUES, h=0.5).with_initial(x=0.2, y=0.05)


def line(fig, start):
    return next(line for line in fig.axes[0].lines if line.get_label().startswith(start))


def test_the_predicted_cycle_lies_on_the_simulated_one(euler, euler_points):
    ax = Figure().subplots()
    fig = figures.orbit_diagram(sweep(euler, {"h": np.linspace(0.452, 0.455, 50)}), "x", euler_points, ax=ax)
    assert fig is ax.figure and ax.lines[0].get_rasterized()
    assert line(fig, "flip").get_xdata()[0] == pytest.approx(0.453286112759849)
    hs, xs = line(fig, "predicted").get_data()
    simulated = sweep(euler, {"h": hs[:1]}, steps=10**5, keep=2).orbits[0, :, 0]
    assert sorted(xs[[0, -1]] - 1.17) == pytest.approx(sorted(simulated - 1.17), rel=0.03)


def test_a_diagram_has_every_kept_value_once(euler):
    found = sweep(euler, {"h": [0.4, 0.5, 0.545, 0.9]}, steps=20_000)
    assert list(found.period[:2]) == [1, 2] and list(found.escaped) == [False, False, False, True]
    cycles, clouds = figures.orbit_diagram(found, "x").axes[0].lines[:2]
    dots = [(h, x) for h, x in (*cycles.get_xydata(), *clouds.get_xydata()) if np.isfinite(x)]
    kept = {(h, x) for h, orbit in zip([0.4, 0.5, 0.545], found.orbits[:3, :, 0], strict=True) for x in orbit}
    assert sorted(dots) == sorted(kept)


def test_a_plane_has_the_closed_form_curve_on_either_axis(euler, euler_points):
    grid = {"C": np.linspace(0.8, 1, 9), "h": np.linspace(0.2, 0.6, 9)}
    for order in (1, -1):
        fig = figures.parameter_plane(sweep(euler, dict(list(grid.items())[::order])), euler_points)
        assert line(fig, "flip").get_xydata()[0] == pytest.approx([0.8, 0.453286112759849][::order])


def test_portraits_mark_the_equilibria_by_their_stability(sis, euler):
    flow = sis.with_values(C=0.5, mu=0.2, alpha=0.6)
    fig = figures.phase_portrait([trajectory(flow, 30, [1, 1])], equilibria(flow), limits=[(0, 3), (0, 2)])
    assert line(fig, "stable").get_xydata()[0] == pytest.approx([1.8, 0.175])
    assert line(fig, "unstable").get_xydata()[0] == pytest.approx([2.5, 0])
    assert len(fig.axes[0].collections) == 2  # the nullclines
    fig = figures.phase_portrait([orbit(euler, 500)], equilibria(euler), cycles=[cycle(euler, 2)], last=10)
    assert line(fig, "unstable").get_xydata()[0, 0] == pytest.approx(1.17)


def test_basins_and_time_series(euler):
    found = basins(euler, {"x": np.linspace(0.1, 9, 20), "y": np.linspace(0.1, 9, 20)})
    assert {"period 2", "escape"} <= {text.get_text() for text in figures.basin_map(found).axes[0].get_legend().texts}
    fig = figures.time_series(orbit(euler, 20), ["x + y"], equilibria(euler))
    assert fig.axes[0].lines[0].get_ydata()[0] == pytest.approx(0.25)
    assert fig.axes[0].lines[1].get_ydata()[0] == pytest.approx(40)
