from pathlib import Path

import pytest

from episym.errors import InputError
from episym.publish.staging import MANIFEST, move_in


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def read(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def out(tmp_path):
    """A previous build, with one of its files edited and two of the user's beside them."""
    first = {"index.html": "old", "figures/gone.png": "old", "figures/edited.svg": "old"}
    move_in(write(tmp_path / "first", first), tmp_path / "out")
    return write(tmp_path / "out", {"notes.txt": "mine", "figures/mine.png": "mine", "figures/edited.svg": "mine"})


@pytest.fixture
def built(tmp_path):
    return write(tmp_path / "built", {"index.html": "new", "figures/added.png": "new"})


def test_only_untouched_files_of_the_last_build_are_removed(built, out):
    move_in(built, out)
    found = read(out)
    del found[MANIFEST]
    mine = dict.fromkeys(["notes.txt", "figures/mine.png", "figures/edited.svg"], "mine")
    assert found == read(built) | mine


@pytest.mark.parametrize("moves", range(6))
def test_an_interruption_after_any_move_restores_the_previous_output(built, out, monkeypatch, moves):
    before, replace, count = read(out), Path.replace, iter(range(100))

    def interrupted(source, target):
        replace(source, target)
        if next(count) == moves:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        move_in(built, out)
    assert read(out) == before


def test_a_folder_in_the_place_of_a_file_is_kept(built, out):
    before = read(write(out, {"figures/added.png/inside.txt": "mine"}))
    with pytest.raises(InputError, match="is a folder"):
        move_in(built, out)
    assert read(out) == before
