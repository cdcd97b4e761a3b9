"""Move a finished build into its folder: all of it or none, and never at the cost of other files."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from episym.errors import BuildFailed, InputError

# Lists what the last build wrote, which is all that the next one may remove.
MANIFEST = ".episym-files.json"


def check_writable(out: Path) -> None:
    """Refuse a bad folder now, not after the notebooks have run."""
    existing = next(path for path in (out, *out.parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"--out {out}: {existing} is not a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"--out {out}: {existing} is not writable.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write one file to. It takes the place of `path` only if the block succeeds."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".staging-", dir=path.parent) as staging:
            yield Path(staging, path.name)
            Path(staging, path.name).replace(path)
    except OSError as error:
        raise BuildFailed(f"{path} cannot be written: {error}") from None


def move_in(built: Path, out: Path) -> None:
    """Put the files of `built` into `out`, and remove those of the last build that are now obsolete."""
    files = {path.relative_to(built).as_posix(): digest(path) for path in built.rglob("*") if path.is_file()}
    names = [*sorted(files), MANIFEST]
    for name in names:
        if (out / name).is_dir():
            raise InputError(f"--out {out}: {name} is a folder, but the report has a file of that name.")
    try:
        obsolete = [name for name in _untouched(out) if name not in files]
        out.mkdir(parents=True, exist_ok=True)
        # Staged on the same file system as its place, so that each move is a rename.
        with tempfile.TemporaryDirectory(prefix=".staging-", dir=out) as staging:
            new, old = Path(staging, "new"), Path(staging, "old")
            shutil.copytree(built, new)
            (new / MANIFEST).write_text(json.dumps(files, indent=1, sort_keys=True), encoding="utf-8")
            leaving = [(out / name, old / name) for name in names + obsolete if os.path.lexists(out / name)]
            _rename_all(leaving + [(new / name, out / name) for name in names])
    except OSError as error:
        raise BuildFailed(f"The report cannot be written to {out}: {error}") from None


def _rename_all(moves: list[tuple[Path, Path]]) -> None:
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.replace(target)
    except BaseException:  # Ctrl-C too
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
        raise


def edited(out: Path, name: str) -> bool:
    """Whether a file of this name is there, and is not as the last build left it."""
    return os.path.lexists(out / name) and name not in _untouched(out)


def _untouched(out: Path) -> list[str]:
    """The files of the last build that nobody has edited since."""
    try:
        listed = dict(json.loads((out / MANIFEST).read_text(encoding="utf-8")))
    except (OSError, TypeError, ValueError):
        return []
    return [
        name
        for name, known in listed.items()
        if (path := out / name).resolve().is_relative_to(out.resolve()) and path.is_file() and digest(path) == known
    ]


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
