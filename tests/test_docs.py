"""The Python examples of each page run, one after another."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = {
    path.name: examples
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if (examples := re.findall(r"```python\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_examples_run(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for example in EXAMPLES[page]:
        exec(example, names)
    assert len(names) > 2
