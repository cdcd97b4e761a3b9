"""Refresh the notebooks' stored outputs in place: `python -m episym.publish.refresh [NOTEBOOK ...]`."""

import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from episym.errors import BuildFailed, EpisymError
from episym.machine import SOURCES
from episym.publish.chapters import run_notebooks
from episym.publish.contents import read_contents, read_notebook, select
from episym.publish.execute import printed_warnings, progress_display
from episym.publish.findings import findings_page
from episym.publish.markdown import Manuscript
from episym.publish.staging import replacing


def refresh(folder: Path, only: Sequence[str] = ()) -> None:
    """Run the notebooks in `folder` and store their outputs. One that fails or warns is left as it was."""
    paths = select(sorted(folder.glob("*.ipynb")), only)
    with tempfile.TemporaryDirectory(prefix="episym-") as scratch, progress_display() as progress:
        for path, run in run_notebooks({path: {} for path in paths}, Path(scratch), progress).items():
            if warnings := printed_warnings(path.name, read_notebook(run / path.name)):
                raise BuildFailed(f"{warnings[0]}\nA warning names local paths, so it is not stored.")
            with replacing(path) as partial:
                shutil.copyfile(run / path.name, partial)


def stored_findings(sources: Path) -> str:
    """The text of report/findings.md, from the outputs that the notebooks have stored."""
    with tempfile.TemporaryDirectory(prefix="episym-") as scratch:
        manuscript = Manuscript(Path(scratch))
        for path in read_contents(sources).notebooks:
            manuscript.add(path.name, read_notebook(path))
    page = findings_page(manuscript.claims, manuscript.chapters, lambda claim: f"../notebooks/{claim['notebook']}")
    return f"<!-- Written by `make notebooks`. -->\n\n{page}\n"


if __name__ == "__main__":
    try:
        refresh(SOURCES / "notebooks", sys.argv[1:])
        if all(path.is_file() for path in read_contents(SOURCES).notebooks):
            (SOURCES / "report" / "findings.md").write_text(stored_findings(SOURCES), encoding="utf-8")
    except EpisymError as error:
        sys.exit(str(error))
