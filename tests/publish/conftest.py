"""Small notebooks with every kind of output, and one report built from them."""

import json

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from episym.publish import build_report

HELPER = """
from IPython.display import display

def claim(name, verdict, text="The state is stable for $h < h_1$."):
    about = dict(id=name, statement=text, verdict=verdict, basis="exact", evidence="$1 > 0$", correction=None)
    markdown = f"**{name}: {verdict}.** {text}"
    display({"text/markdown": markdown, "application/vnd.episym.claim+json": about}, raw=True)
"""

PROSE = r"""
# The Euler map

Choiński's model, with $\mathcal{R}_0 = \frac{C}{k \mu}$ and β ≥ 0, is
$$\begin{aligned} x' &= C - x y + y - \mu x, \\ y' &= x y - k y. \end{aligned} \tag{2.1}$$
(Markup stays text: <script>alert(1)</script> #panic() \newpage `<b>`{=html} [a]{onclick=b} @me.)

::: code
Not a div.
:::

## Results

| point | $|\lambda|$ | meaning |
|---|--:|---|
| flip | $\frac{\sqrt{\delta}}{2}$ | LONG |
| Neimark-Sacker | $\frac{1}{k^{2}}$ | A closed curve is born. |
""".replace("LONG", "The orbit alternates between two states, and the gap between them grows. " * 3)

FORMULAS = r"""
import sympy
from IPython.display import Markdown, display

x, k, mu = sympy.symbols("x k mu")
display(sympy.Matrix([[1 - mu / k, -sympy.sqrt(k)], [sympy.re(x), abs(x) ** 2]]))
display(Markdown(rf"$$p = {sympy.latex(sympy.expand((x + k + mu) ** 6))} \tag{{2.2}}$$"))
"""

FIGURE = """
from episym.figures import captioned, style

with style.figure() as (fig, ax):
    ax.plot([0, 1, 2], [1, 3, 2], ".-", rasterized=True)
    ax.set(xlabel="step $h$", ylabel="$y_n$")
captioned(fig, "2.5", r"An orbit for $\\mu = 0.02$.")
"""

CLAIMS = r"""
from helper import claim

claim("Theorem 2.5", "holds", "Let $$h_1 = \\frac{4}{k}.$$\n\n| a | b |\n|---|---|\n| 1 | 2 |")
claim("Eq. 2.7", "corrected")
"""


def write_sources(root, **notebooks):
    """A cell is Markdown if it starts with "# ", and the parameters cell if it starts with "C =."""
    (root / "notebooks" / "models").mkdir(parents=True)
    (root / "notebooks" / "models" / "sis.toml").write_text("name = 'SIS'")
    (root / "notebooks" / "helper.py").write_text(HELPER)
    for name, texts in notebooks.items():
        cells = []
        for text in map(str.strip, texts):
            cells.append(new_markdown_cell(text) if text.startswith("# ") else new_code_cell(text))
            if text.startswith("C ="):
                cells[-1].metadata.tags = ["parameters"]
        kernel = {"name": "not-installed", "display_name": "Other", "language": "python"}
        notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
        nbformat.write(notebook, root / "notebooks" / f"{name}.ipynb")
    (root / "report").mkdir()
    (root / "report" / "front.md").write_text("# About\n\nFront matter.")
    names = json.dumps([f"{name}.ipynb" for name in notebooks])
    contents = f'title = "A <test> #appendix"\nfront = ["front.md"]\nnotebooks = {names}\n'
    (root / "report" / "contents.toml").write_text(contents)
    return root


@pytest.fixture
def sources(tmp_path, monkeypatch):
    """Write sources from notebooks given as name=[cell, ...], and return their folder."""
    monkeypatch.setenv("EPISYM_CACHE", str(tmp_path / "cache"))
    return lambda **notebooks: write_sources(tmp_path / "sources", **notebooks)


@pytest.fixture(scope="session")
def report(tmp_path_factory):
    root = tmp_path_factory.mktemp("report") / "zażółć {gęślą} $HOME"
    euler = [
        PROSE,
        'C = "0.8"\nnote = ""',
        'print("C is", repr(C))\nprint(note)\nprint(open("models/sis.toml").read())',
        'open("litter.txt", "w").close()\nimport warnings\nwarnings.warn("careful")',
        FORMULAS,
        FIGURE,
        CLAIMS,
    ]
    other = [
        "# Another\n\n## Results\n\nSee [the theorem](#claim-theorem-2-5) and [a file](models/sis.toml). "
        "Eq. 2.1 gives Figures 2.5 and 2.A.",
        "import matplotlib.pyplot as plt\nplt.figure(figsize=(2, 1)).gca().plot([1, 2]);",
        "from episym.figures import captioned\ncaptioned(plt.subplots(figsize=(3, 1))[0], '2.A', 'Empty.')",
        "from helper import claim\nclaim('New 1', 'refuted')",
    ]
    write_sources(root / "sources", euler=euler, other=other)
    overrides = {"C": "8/3", "note": '"; raise SystemExit #\\'}
    return build_report(root / "out", overrides=overrides, sources=root / "sources")
