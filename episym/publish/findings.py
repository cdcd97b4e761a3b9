"""The findings page: the counts, what matters most, then every claim with a link to its evidence."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import Any

from episym.model.printing import listing

VERDICTS = ("holds", "corrected", "refuted", "open")

Entry = Mapping[str, Any]


def findings_page(claims: Sequence[Entry], chapters: Mapping[str, str], link: Callable[[Entry], str]) -> str:
    """Markdown. `chapters` gives each notebook's title, and `link` the address of a claim's evidence."""
    if not claims:
        return ""

    def cited(claim: Entry) -> str:
        return f"[{literal(claim['id'])}]({link(claim)})"

    parts = ["# Findings", _counts(claims)]
    if headlines := [f"- {claim['headline']} ({cited(claim)})" for claim in claims if claim.get("headline")]:
        parts += ["## What matters most", "\n".join(headlines)]
    parts.append("## Every claim")
    for notebook, group in groupby(claims, key=lambda claim: claim["notebook"]):
        rows = [f"| {cited(c)} | {c.get('title') or ''} | {c['verdict']} | {literal(c['basis'])} |" for c in group]
        head = ["| Claim | Subject | Verdict | Basis |", "|:--|:--|:--|:--|"]
        parts += [f"**{chapters.get(notebook) or literal(notebook)}**", "\n".join(head + rows)]
    return "\n\n".join(parts)


def _counts(claims: Sequence[Entry]) -> str:
    kinds = {
        "Numbered statements": ("Theorem", "Proposition", "Corollary"),
        "In the survey": ("Survey",),
        "Results of our own": ("New",),
    }
    tallies: dict[str, Counter[str]] = {}
    for claim in claims:
        kind = next((k for k, words in kinds.items() if claim["id"].startswith(words)), "Formulas, figures and remarks")
        tallies.setdefault(kind, Counter()).update(["all", claim["verdict"]])
    order = sorted(tallies, key=lambda kind: (kind.startswith("Results"), not kind.startswith("Numbered"), kind))
    rows = [f"| {kind} | {' | '.join(str(tallies[kind][key]) for key in ('all', *VERDICTS))} |" for kind in order]
    bases = Counter(claim["basis"] for claim in claims)
    opening = (
        f"Claims with a computed verdict: {len(claims)}. "
        f"The basis is {listing([f'{literal(basis)} for {count}' for basis, count in bases.most_common()])}."
    )
    return "\n".join([opening, "", f"| Kind | all | {' | '.join(VERDICTS)} |", "|:--|--:|--:|--:|--:|--:|", *rows])


def literal(text: str) -> str:
    return re.sub(r"([^\w\s.]|_)", r"\\\1", text)
