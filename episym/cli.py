"""The command line. Heavy packages load inside the commands, so that --help is quick."""

import json
import sys
from collections.abc import Sequence
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from episym.errors import EpisymError, InputError

if TYPE_CHECKING:
    from episym.model.model import Model


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except EpisymError as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="episym")
def main() -> None:
    """Derive the results of an epidemic model exactly, and check them numerically.

    The exit status is 1 if a cross-check or a notebook fails, and 2 for bad input.
    """


def _settings(pairs: Sequence[str], option: str = "--set") -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in pairs:
        name, _, text = (part.strip() for part in pair.partition("="))
        if not name or not text:
            raise InputError(f"{option} {pair}: expected NAME=VALUE.")
        if found.setdefault(name, text) != text:
            raise InputError(f"{option}: '{name}' is given two values.")
    return found


def _model(path: str, scheme: str | None, settings: Sequence[str], infected: str | None = None) -> "Model":
    from episym.model.files import load
    from episym.model.schemes import discretize

    model = load(path)
    try:
        if infected is not None:
            model = model.with_infected(infected.split(","))
        return (discretize(model, scheme) if scheme else model).with_values(_settings(settings))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _range(text: str) -> tuple[str, tuple[float, float]]:
    from episym.model.expressions import number

    name, equals, span = text.partition("=")
    if not equals:
        return name, (-inf, inf)
    ends = [float(number(end, f"--vary {text}")) for end in span.split(":")]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"--vary {text}: expected NAME or NAME=LO:HI, with LO below HI.")
    return name, (ends[0], ends[1])


_set = click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Change a value; repeatable.")
_scheme = click.option("--scheme", metavar="S", help="Discretise a flow with the step h: euler.")


@main.command()
@click.option(
    "--out", type=Path, default=Path("report/build"), show_default=True, metavar="DIR", help="Where to write."
)
@click.option("--only", multiple=True, metavar="NOTEBOOK", help="Build only this notebook.")
@_set
def report(out: Path, only: Sequence[str], settings: Sequence[str]) -> None:
    """Run the notebooks and publish them as HTML, PDF and LaTeX."""
    from episym.publish import build_report

    built = build_report(out, only, _settings(settings))
    click.echo(f"{built.html}\n{built.pdf}")


@main.command()
@click.argument("path", metavar="MODEL")
@_scheme
@click.option("--vary", metavar="NAME[=LO:HI]", help="Find bifurcations in this parameter; with a scheme, h.")
@click.option("--infected", metavar="A,B", help="The infected states, in place of the file's.")
@_set
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def analyze(
    path: str,
    scheme: str | None,
    vary: str | None,
    infected: str | None,
    settings: Sequence[str],
    as_json: bool,
) -> None:
    """Derive and check R0, the equilibria and the bifurcations of a model file."""
    from episym.verify import analysis, summary

    model = _model(path, scheme, settings, infected)
    try:
        found = analysis.analyze(model, *(_range(vary) if vary else ()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    click.echo(json.dumps(found, indent=2) if as_json else summary.summary(found))
