"""Publish the analysis of a user's model: run the template notebook, and typeset it."""

import tempfile
from itertools import count
from math import isfinite
from pathlib import Path
from typing import Any

from episym.machine import SOURCES
from episym.model.files import dumps
from episym.model.model import Model
from episym.model.printing import escape
from episym.publish.contents import read_notebook
from episym.publish.execute import execute, progress_display
from episym.publish.markdown import Manuscript
from episym.publish.staging import edited
from episym.publish.typeset import publish_results

TEMPLATE = SOURCES / "report" / "templates" / "analysis.ipynb"


def write_analysis(
    model: Model, vary: str | None, bounds: tuple[float, float], timeout: float, results: dict[str, Any], out: Path
) -> list[Path]:
    """Write the executed notebook, HTML, PDF, LaTeX and `results` into the folder. The notebook holds the model."""
    import nbformat

    flow, title = model.flow or model, model.name or "Analysis of a model"
    notebook = read_notebook(TEMPLATE)
    notebook.cells[0].source = notebook.cells[0].source.replace("Analysis of a model", escape(title), 1)
    [source] = [cell for cell in notebook.cells if "model" in cell.metadata.get("tags", [])]
    source.source = f"TEXT = r'''\n{dumps(flow)}'''"
    parameters = {
        "scheme": model.scheme,
        "values": {
            name.name: str(value)
            for name, value in model.values.items()
            if name == model.step or len(flow.values) < len(flow.parameters)
        },
        "vary": vary,
        "bounds": list(bounds) if isfinite(bounds[1] - bounds[0]) else None,
        "timeout": timeout,
    }
    # A notebook that its owner has changed is never replaced.
    names = (f"analysis{f'-{number}' * (number > 1)}.ipynb" for number in count(1))
    name = next(name for name in names if not edited(out, name))

    with tempfile.TemporaryDirectory(prefix="episym-") as scratch, progress_display() as progress:
        built, draft = Path(scratch, "built"), Path(scratch, "draft", name)
        (built / "figures").mkdir(parents=True)
        draft.parent.mkdir()
        nbformat.write(notebook, draft)
        executed = execute(draft, parameters, progress, built / "figures")
        nbformat.write(executed, built / name)
        manuscript = Manuscript(built / "figures")
        manuscript.add(name, executed)
        subtitle = "Derived and checked by episym"
        return [out / name, *publish_results(manuscript.text(), built, title, subtitle, "analysis", results, out)]
