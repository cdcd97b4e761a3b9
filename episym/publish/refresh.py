"""Refresh the notebooks' stored outputs in place: `python -m episym.publish.refresh [NOTEBOOK ...]`."""

import sys
from collections.abc import Sequence
from pathlib import Path

from episym.errors import BuildFailed, EpisymError
from episym.publish.contents import SOURCES, select
from episym.publish.execute import execute, printed_warnings, progress_display


def refresh(folder: Path, only: Sequence[str] = ()) -> None:
    """Run the notebooks in `folder` and store their outputs. One that fails or warns is left as it was."""
    import nbformat

    with progress_display() as progress:
        for path in select(sorted(folder.glob("*.ipynb")), only):
            notebook = execute(path, {}, progress)
            if warnings := printed_warnings(path.name, notebook):
                raise BuildFailed(f"{warnings[0]}\nA warning names local paths, so it is not stored.")
            partial = path.with_name(f".{path.name}.partial")
            nbformat.write(notebook, partial)
            partial.replace(path)


if __name__ == "__main__":
    try:
        refresh(SOURCES / "notebooks", sys.argv[1:])
    except EpisymError as error:
        sys.exit(str(error))
