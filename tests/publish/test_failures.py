"""Bad arguments and failing notebooks give one clear message and leave the output alone."""

from pathlib import Path

import pytest

from episym.errors import BuildFailed, InputError
from episym.publish import build_report
from episym.publish.contents import select

NOTEBOOKS = [Path("2-euler.ipynb"), Path("2-euler-chaos.ipynb"), Path("3-groups.ipynb")]
REJECT = "from episym.errors import InputError\nraise InputError('C must be positive')"


@pytest.mark.parametrize(
    ("only", "chosen"),
    [([], [0, 1, 2]), (["2-euler"], [0]), (["2-euler.ipynb"], [0]), (["groups", "chaos"], [1, 2])],
)
def test_only_selects_in_the_listed_order(only, chosen):
    assert select(NOTEBOOKS, only) == [NOTEBOOKS[index] for index in chosen]


@pytest.mark.parametrize(("name", "message"), [("euler", "several"), ("fit", "no notebook.*3-groups")])
def test_only_must_name_one_notebook(name, message):
    with pytest.raises(InputError, match=message):
        select(NOTEBOOKS, [name])


def test_an_unknown_parameter_suggests_the_nearest(sources, tmp_path):
    root = sources(one=['C = "1"\nalpha = "2"'], two=['C = "1"\nmu = "2"'])
    with pytest.raises(InputError, match="Did you mean 'alpha'"):
        build_report(tmp_path / "out", overrides={"alfha": "1"}, sources=root)
    with pytest.raises(InputError, match="--set mu: no selected notebook"):
        build_report(tmp_path / "out", ["one"], {"mu": "1"}, sources=root)


def test_the_output_must_be_a_folder_away_from_the_sources(sources):
    root = sources(one=["1"])
    with pytest.raises(InputError, match="is not a folder"):
        build_report(root / "report" / "front.md" / "out", sources=root)
    with pytest.raises(InputError, match="among their sources"):
        build_report(root, sources=root)


def test_a_missing_notebook_is_named(sources, tmp_path):
    root = sources(one=["1"])
    (root / "notebooks" / "one.ipynb").unlink()
    with pytest.raises(InputError, match=r"one\.ipynb cannot be read"):
        build_report(tmp_path / "out", sources=root)


@pytest.mark.parametrize(
    ("code", "overrides", "kind", "message"),
    [
        (
            "1 / 0",
            {"C": "2"},
            BuildFailed,
            "one.ipynb, cell 3 (`1 / 0`): ZeroDivisionError: division by zero",
        ),
        ("raise SystemExit(0)", {}, BuildFailed, "cell 3 (`raise SystemExit(0)`): SystemExit: 0"),
        ("import os\nos._exit(1)", {}, BuildFailed, "cell 3 (`import os`): Kernel died"),
        (REJECT, {}, BuildFailed, "InputError: C must be positive"),
        (REJECT, {"C": "-1"}, InputError, "one.ipynb, with --set C=-1: C must be positive"),
    ],
)
def test_a_failing_cell_leaves_the_previous_report(sources, tmp_path, capfd, code, overrides, kind, message):
    out = tmp_path / "out"
    out.mkdir()
    (out / "index.html").write_text("previous")
    with pytest.raises(kind) as caught:
        build_report(out, overrides=overrides, sources=sources(one=["# Title", 'C = "1"', code, "2"]))
    assert str(caught.value).endswith(message)
    assert {path.name: path.read_text() for path in out.iterdir()} == {"index.html": "previous"}
    printed = capfd.readouterr()
    assert printed.out == ""
    assert "Traceback" not in printed.err
