"""The bookkeeping of one analysis: each step's budget, the cross-checks that ran, and notes on what was given up."""

from collections.abc import Callable
from typing import Any, TypeVar

from episym.errors import Undecided
from episym.symbolic.bifurcations import Bifurcations
from episym.symbolic.budget import budget
from episym.symbolic.equilibria import Equilibria
from episym.symbolic.stability import Stability
from episym.verify.crosscheck import Crosscheck, crosscheck

T = TypeVar("T")


class Ledger:
    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self.notes: list[str] = []
        self._checks: dict[object, Crosscheck | None] = {}

    def note(self, words: str) -> None:
        if words not in self.notes:
            self.notes.append(words)

    def attempt(self, what: str, derive: Callable[..., T], *arguments: Any, whole: bool = True) -> T | None:
        try:
            with budget(self.timeout, whole):
                return derive(*arguments)
        except Undecided as reason:
            self.note(f"{what}: undecided, as {reason}.")
            return None

    def checked(self, name: str, *results: object) -> bool:
        """Whether the numerical route confirmed this quantity in each of the results that exist."""
        present = [result for result in results if result is not None]
        for result in present:
            if result not in self._checks:
                self._checks[result] = self.attempt("A cross-check", _crosscheck, result, whole=False)
        checks = [self._checks[result] for result in present]
        return bool(checks) and all(check and check.covers(name) for check in checks)


def _crosscheck(result: Any) -> Crosscheck:
    """Fewer samples than usual: a list is searched once beside the model's own values, and a verdict only there."""
    searched = isinstance(result, Equilibria | Bifurcations)
    return crosscheck(result, samples=0 if isinstance(result, Stability) else 1 if searched else 2)
