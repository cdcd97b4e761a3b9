"""The command line, one file a command. Heavy packages load inside the commands, so that --help is quick."""

import gc
import io
import os
import sys
from typing import Any

import click

from episym.cli.analyze import analyze
from episym.cli.examples import examples
from episym.cli.failures import reported
from episym.cli.fit import fit
from episym.cli.new import new
from episym.cli.refresh import refresh
from episym.cli.report import report
from episym.cli.sweep import sweep
from episym.machine import COLLECTOR_THRESHOLDS, MEMORY_SETTINGS, use_one_blas_thread


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with reported():  # --help prints from here
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        gc.set_threshold(*COLLECTOR_THRESHOLDS)
        for name, setting in MEMORY_SETTINGS.items():  # SymPy is yet to load
            os.environ.setdefault(name, setting)
        use_one_blas_thread()
        _allow_any_letter()
        with reported():
            return super().invoke(ctx)


def _allow_any_letter() -> None:
    """Windows gives a file or a pipe a code page with no Greek. Those get UTF-8, and a narrow terminal escapes."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


@click.group(
    cls=_Commands,
    commands=[analyze, examples, fit, new, refresh, report, sweep],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="episym")
def main() -> None:
    """Derive the results of an epidemic model exactly, and check them numerically.

    The exit status is 1 if a cross-check or a notebook fails, and 2 for bad input.
    """
