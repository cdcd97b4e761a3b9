import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from episym.errors import BuildFailed
from episym.publish import pandoc
from episym.publish.formulas import untag
from episym.publish.markdown import Manuscript
from episym.publish.references import link_mentions, number_formulas

TARGETS = ["claim-theorem-2-5", "claim-corollary-2-1", "claim-corollary-2-7", "claim-eq-1-1", "fig-2.8", "fig-2.A"]


def read(text, *more):
    divs = "".join(f"::: {{#{anchor} .claim}}\nA.\n:::\n\n" for anchor in TARGETS)
    return pandoc.read(f"# One\n\n{divs}$$x \\tag{{1.1}}$$\n\n# Two\n\n{text}\n\n" + "\n\n".join(more))


def links(document):
    words = "".join(word["c"] for word in pandoc.find(document, "Str"))
    link_mentions(document)
    assert "".join(word["c"] for word in pandoc.find(document, "Str")).replace("\xa0", "") == words.replace("\xa0", "")
    return [link["c"][2][0][1:] for link in pandoc.find(document, "Link")]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("By Theorem\n2.5, and (Theorem 2.5).", ["claim-theorem-2-5"] * 2),
        ("Corollaries 2.1, 2.3 and 2.7 give 2.1.", ["claim-corollary-2-1", "claim-corollary-2-7"]),
        ("Figure 2.8a and 2.A; *Figure 2.A*", ["fig-2.8", "fig-2.A"]),
        ("Figures 2.8–2.9.", ["fig-2.8"]),
        ("Eq. 1.1", ["eq-1.1"]),
        ("Theorem 2.55, Theorem 2.5.1, **Theorem 2.5**, `Theorem 2.5`, Theorem $x$ 2.5", []),
    ],
)
def test_mentions_become_links_and_keep_their_words(text, expected):
    assert links(read(text)) == expected


def test_a_chapter_on_another_work_means_that_works_numbers():
    assert links(read("Eq. 1.1", "::: {#claim-survey-eq-1-1 .claim}\nA.\n:::")) == ["claim-survey-eq-1-1"]


def test_formulas_without_a_number_get_the_next_one():
    document = read(r"$$a$$ and $b$ and $$c \tag{2.2}$$ and $$d$$")
    number_formulas(document, "S")
    assert [untag(each["c"][1])[1] for each in pandoc.find(document, "Math")] == ["1.1", "S1", "", "2.2", "S2"]
    with pytest.raises(BuildFailed, match=r"\(1\.1\)"):
        number_formulas(read(r"$$a \tag{1.1}$$"), "S")


def test_a_cell_tag_numbers_the_first_formula_of_its_output(tmp_path):
    def text(shown):
        output = new_output("display_data", {"text/markdown": shown})
        manuscript = Manuscript(tmp_path)
        cell = new_code_cell("model", outputs=[output], metadata={"tags": ["eq-2.1"]})
        manuscript.add("a.ipynb", new_notebook(cells=[cell]))
        return manuscript.text()

    assert r"$$a \tag{2.1}$$ with $$b$$" in text("$$a$$ with $$b$$")
    with pytest.raises(BuildFailed, match="no formula"):
        text("None.")
