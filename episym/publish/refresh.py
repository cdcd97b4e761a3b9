"""Refresh the notebooks' stored outputs in place: `python -m episym.publish.refresh [NOTEBOOK ...]`."""

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from episym.errors import BuildFailed, EpisymError
from episym.publish.contents import SOURCES, read_contents, read_notebook, select
from episym.publish.execute import execute, printed_warnings, progress_display
from episym.publish.findings import findings_page
from episym.publish.markdown import Manuscript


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
