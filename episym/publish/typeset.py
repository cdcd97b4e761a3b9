"""One Markdown text in; index.html, appendix.pdf and appendix.tex out."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from episym.errors import BuildFailed
from episym.machine import cores
from episym.publish import pandoc
from episym.publish.formulas import break_wide_formulas
from episym.publish.html import folded, write_html
from episym.publish.latex import write_latex
from episym.publish.pandoc import Element
from episym.publish.pdf import measure, write_pdf
from episym.publish.references import link_mentions, number_formulas
from episym.publish.staging import move_in
from episym.publish.tables import set_column_widths


def typeset(
    markdown: str,
    folder: Path,
    title: str,
    subtitle: str = "",
    *,
    lenient: bool = False,
    stem: str = "appendix",
    bound: bool = False,
) -> list[Path]:
    """Write the three formats into `folder`, whose figures/ holds the pictures that the text uses.

    A term that is wider than the page fails the build, or with `lenient` is broken inside its fractions and roots.
    A `bound` report has a title page of its own, running heads, and a number on every formula.
    """
    document = pandoc.rewrite(pandoc.read(markdown), {"Link": _link})
    pictures = {f"figures/{path.name}" for path in (folder / "figures").iterdir()}
    for image in pandoc.find(document, "Image"):
        # Otherwise the text could name any address or file.
        if (target := image["c"][2][0]) not in pictures:
            raise BuildFailed(f"The picture {target[:80]!r} is not the output of a cell. Display it from one.")
    document = pandoc.rewrite(document, {"Div": _div})
    named = {"title": title, "subtitle": subtitle, "bound": "yes" if bound else ""}
    document["meta"] = {key: {"t": "MetaString", "c": text} for key, text in named.items() if text}

    if bound:
        number_formulas(document, "S")
    link_mentions(document)

    ruler = partial(measure, document)
    break_wide_formulas(document, ruler, inside=lenient)
    set_column_widths(document, ruler)
    with ThreadPoolExecutor(cores()) as pool:  # the PDF takes longest, so it must not wait for a core
        list(pool.map(lambda write: write(document, folder), (write_pdf, write_html, write_latex)))
    printed = [(folder / f"appendix.{kind}").rename(folder / f"{stem}.{kind}") for kind in ("pdf", "tex")]
    return [folder / "index.html", *printed]


def publish_results(
    markdown: str, built: Path, title: str, subtitle: str, stem: str, results: dict[str, Any], out: Path
) -> list[Path]:
    """Typeset the report on a user's model, add the results as JSON, and move it all from `built` to `out`."""
    _, *printed = typeset(markdown, built, " ".join(title.split()), subtitle, lenient=True, stem=stem)
    (built / f"{stem}.json").write_text(json.dumps(results, indent=2) + "\n", encoding="utf-8")
    return [move_in(built, out, stem), *(out / path.name for path in printed)]


def _div(div: Element) -> list[Element] | None:
    (_, classes, _), blocks = div["c"]
    if "fold" in classes:
        return [folded(blocks)]
    if "errata" not in classes:
        return None
    # Each row opens with a link to its claim. The claim has no box, so that becomes the target itself.
    for row in blocks[0]["c"][4][0][3]:
        inlines = row[1][0][4][0]["c"]
        _, words, (target, _) = inlines[0]["c"]
        inlines[0] = {"t": "Span", "c": [[target.removeprefix("#"), [], []], [{"t": "Strong", "c": words}]]}
    return list(blocks)


def _link(link: Element) -> list[Element] | None:
    """A link to a file beside the notebook would be dead in the report, so only its text is kept."""
    _, text, (target, _) = link["c"]
    return None if target.startswith(("#", "https://", "http://", "mailto:")) else text
