"""episym analyze"""

import json
from collections.abc import Sequence
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from episym.algebra.budget import DEFAULT_SECONDS
from episym.cli.options import named_range, named_ranges, read_model, scheme_option, set_option, time_option
from episym.cli.progress import progress
from episym.errors import CheckFailed, InputError
from episym.machine import loading

if TYPE_CHECKING:
    from episym.analysis.results import Analysis
    from episym.analysis.supervisor import Journal


class _Answer(NamedTuple):
    text: str
    failures: Sequence[str]
    analysis: "Analysis | None"  # only for pages, since reading it loads SymPy


class _Request(NamedTuple):
    """The command's options."""

    path: str
    scheme: str | None
    vary: Sequence[str]
    spans: Sequence[str]
    infected: str | None
    infections: Sequence[str]
    settings: Sequence[str]
    at_time: str | None
    timeout: float
    prints_json: bool
    has_pages: bool

    def answer(self, journal: "Journal") -> _Answer:
        """It runs in the child process."""
        with loading():
            from episym.analysis.json_view import as_json
            from episym.analysis.run import analysis_of
            from episym.analysis.steps import Steps
            from episym.analysis.summary import summary

        box = dict(map(named_range, self.vary))
        name, bounds = next(iter(box.items())) if len(box) == 1 else (None, (-inf, inf))
        if len(box) > 1 and (len(box) > 2 or (-inf, inf) in box.values()):
            raise InputError("--vary: give one parameter, or two with a range each, as NAME=LO:HI.")
        ranges = named_ranges(self.spans)
        changes = (self.scheme, self.settings, self.infected, self.infections, self.at_time, [*box, *ranges])
        # The file may be edited meanwhile, and a second child must go on with the first one's model.
        model = journal.kept(("The model", 0), lambda: read_model(self.path, *changes))
        try:
            steps = Steps(self.timeout, journal.watched)
            found = analysis_of(model, box if len(box) == 2 else name, bounds, steps, ranges)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        text = json.dumps(as_json(found), indent=2) if self.prints_json else summary(found)
        return _Answer(text, found.failures, found if self.has_pages else None)


@click.command()
@click.argument("path", metavar="MODEL")
@scheme_option
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME[=LO:HI]",
    help="Find bifurcations in this parameter; with a scheme, h. Give two with ranges for their curves.",
)
@click.option(
    "--range",
    "spans",
    multiple=True,
    metavar="NAME=LO:HI",
    help="Sample this parameter, for partial rank correlations of R0 and the endemic level; repeatable.",
)
@click.option("--infected", metavar="A,B", help="The infected states, in place of the file's.")
@click.option(
    "--new-infections",
    "infections",
    multiple=True,
    metavar="STATE=EXPRESSION",
    help="The new infections in one state's equation, in place of the inferred ones; repeatable.",
)
@set_option
@time_option
@click.option(
    "--timeout", type=float, default=DEFAULT_SECONDS, show_default=True, metavar="SECONDS", help="For each step."
)
@click.option("--json", "prints_json", is_flag=True, help="Print JSON.")
@click.option("--out", type=Path, metavar="DIR", help="Also write a notebook, HTML, PDF and LaTeX here.")
def analyze(out: Path | None, **options: Any) -> None:
    """Derive and check R0, the equilibria and the bifurcations of a model: a TOML or SBML file, or an example."""
    from episym.analysis.supervisor import supervised

    request = _Request(**options, has_pages=out is not None)
    if out:
        with loading():
            from episym.publish.own_model import write_analysis
            from episym.publish.staging import check_free

        check_free(out, "analysis", ["analysis.json"])
    with progress() as tell:
        answer = supervised(request.answer, request.timeout, tell)
    click.echo(answer.text)
    if out and answer.analysis:
        click.echo("\n".join(map(str, write_analysis(answer.analysis, request.timeout, out))), err=True)
    if answer.failures:
        raise CheckFailed(" ".join(answer.failures))
