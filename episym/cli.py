"""The command line. Heavy packages load inside the commands, so that --help is quick."""

import gc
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
        gc.set_threshold(50_000, 20, 100)  # exact algebra makes millions of small objects
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            gc.freeze()  # collecting SymPy's and numba's objects would delay the exit by half a second
            sys.exit(130)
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
    from episym.model.expressions import symbol
    from episym.model.files import load
    from episym.model.schemes import discretize

    model = load(path)
    try:
        if infected is not None:
            model = model.with_infected(infected.split(","))
        model, given = discretize(model, scheme) if scheme else model, _settings(settings)
        initial = {name: given.pop(name) for name in list(given) if symbol(name) in model.states}
        return model.with_values(given).with_initial(initial)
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
_scheme = click.option(
    "--scheme", metavar="S", help="Discretise a flow with the step h: euler, nonstandard or mickens."
)


@main.command()
@click.option(
    "--out", type=Path, default=Path("report/build"), show_default=True, metavar="DIR", help="Where to write."
)
@click.option("--only", multiple=True, metavar="NOTEBOOK", help="Build only this notebook.")
@_set
@click.option("--fresh", is_flag=True, help="Run unchanged notebooks again too.")
def report(out: Path, only: Sequence[str], settings: Sequence[str], fresh: bool) -> None:
    """Run the notebooks and publish them as HTML, PDF and LaTeX."""
    from episym.publish import build_report

    built = build_report(out, only, _settings(settings), fresh=fresh)
    click.echo(f"{built.html}\n{built.pdf}")


@main.command()
@click.argument("path", metavar="MODEL")
@_scheme
@click.option("--vary", metavar="NAME[=LO:HI]", help="Find bifurcations in this parameter; with a scheme, h.")
@click.option("--infected", metavar="A,B", help="The infected states, in place of the file's.")
@_set
@click.option("--timeout", type=float, default=5.0, show_default=True, metavar="SECONDS", help="For each exact step.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--out", type=Path, metavar="DIR", help="Also write a notebook, HTML, PDF and LaTeX here.")
def analyze(
    path: str,
    scheme: str | None,
    vary: str | None,
    infected: str | None,
    settings: Sequence[str],
    timeout: float,
    as_json: bool,
    out: Path | None,
) -> None:
    """Derive and check R0, the equilibria and the bifurcations of a model: a TOML or SBML file, or an example."""
    from episym.publish.staging import check_writable
    from episym.verify.summary import summary
    from episym.verify.supervisor import supervised

    model = _model(path, scheme, settings, infected)
    name, bounds = _range(vary) if vary else (None, (-inf, inf))
    if out:
        check_writable(out)
    try:
        found = supervised(model, name, bounds, timeout)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    click.echo(json.dumps(found, indent=2) if as_json else summary(found))
    if out:
        from episym.publish.own_model import write_analysis

        click.echo("\n".join(map(str, write_analysis(model, name, bounds, timeout, found, out))), err=True)


@main.command()
def examples() -> None:
    """List the models that come with episym. Each name can stand for MODEL."""
    from episym.model import files

    for name, path in files.examples().items():
        click.echo(f"{name:18}{files.load(path).name}")


def _grid(text: str) -> tuple[str, tuple[float, float, int]]:
    span, _, count = text.rpartition(":")
    if "=" not in span or ":" not in span or not count.strip().isdecimal() or not 0 < float(count) < 1e18:
        raise InputError(f"--vary {text}: expected NAME=LO:HI:COUNT, such as h=0.4:0.55:4000.")
    name, bounds = _range(span)
    return name.strip(), (*bounds, int(count))


@main.command()
@click.argument("path", metavar="MODEL")
@_scheme
@click.option(
    "--vary", multiple=True, required=True, metavar="NAME=LO:HI:COUNT", help="A parameter or a state; repeatable."
)
@click.option("--steps", type=click.IntRange(1), default=10_000, show_default=True, help="Steps of each orbit.")
@click.option("--keep", type=click.IntRange(0), help="Last steps to keep.  [default: 100, or 1 for a plane]")
@click.option("--lyapunov", is_flag=True, help="Add the largest Lyapunov exponent.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@_set
@click.option("--out", type=Path, required=True, metavar="FILE", help="A .png, .pdf or .svg picture, or .npz arrays.")
def sweep(
    path: str, scheme: str | None, vary: Sequence[str], settings: Sequence[str], out: Path, **options: Any
) -> None:
    """Iterate a map over a grid: an orbit diagram, a parameter plane, or basins of attraction."""
    from episym.publish.sweeps import write_sweep

    grids = dict(map(_grid, vary))
    if len(grids) < len(vary):
        raise InputError("--vary: a name is given twice.")
    model = _model(path, scheme, settings)
    try:
        found = write_sweep(model, grids, out, **options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    click.echo(f"{out}: {found}")


@main.command()
@click.argument("path", metavar="MODEL")
@click.argument("data")
@click.option("--time", required=True, metavar="COLUMN", help="The column of years, dates or other times.")
@click.option(
    "--observe", multiple=True, required=True, metavar="EXPRESSION=COLUMN", help="What a column measures; repeatable."
)
@click.option("--free", required=True, metavar="A,B", help="The parameters, and the states' initial values, to fit.")
@click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Use only these rows; repeatable.")
@click.option("--from", "first", metavar="T", help="The first time to use.")
@click.option("--to", "last", metavar="T", help="The last time to use.")
@click.option("--loss", type=click.Choice(["squares", "poisson"]), default="squares", show_default=True)
@_scheme
@_set
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--out", type=Path, metavar="DIR", help="Also write a report with plots here.")
def fit(
    path: str, data: str, time: str, observe: Sequence[str], free: str, as_json: bool, out: Path | None, **more: Any
) -> None:
    """Fit a model to a CSV, TSV or xlsx file, with intervals that show what the data cannot tell."""
    from episym.model.tables import read_series
    from episym.publish.fits import fit_summary, write_fit
    from episym.publish.staging import check_writable
    from episym.verify import fitting

    model, columns = _model(path, more["scheme"], more["settings"]), _settings(observe, "--observe")
    series = read_series(
        data, time, list(columns.values()), _settings(more["where"], "--where"), more["first"], more["last"]
    )
    for note in series.notes:
        click.echo(f"Note: {note}", err=True)
    if out:
        check_writable(out)
    try:
        observed = {formula: series.values[column] for formula, column in columns.items()}
        found = fitting.fit(model, series.times, observed, free.split(","), loss=more["loss"])
        results = found.as_dict()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    click.echo(json.dumps(results, indent=2) if as_json else fit_summary(results))
    if out:
        click.echo("\n".join(map(str, write_fit(found, series, Path(data).name, results, out))), err=True)
