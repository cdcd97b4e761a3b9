"""The whole analysis of one model, as `episym analyze --json` prints it.

With parameter values the model is solved twice. Solved at the values, it gives the lists and the numbers, which
are then right even on a threshold or with a rate of zero. Solved in general, it gives the formulas, and one is
shown only beside a number that it reproduces.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import inf, isclose
from typing import Any, Generic, TypeVar

import sympy as sp

from episym.errors import InputError, Undecided
from episym.model.model import Model, Names
from episym.symbolic.bifurcations import Bifurcation, Bifurcations
from episym.symbolic.critical import bifurcations
from episym.symbolic.equilibria import Equilibria, Equilibrium, equilibria
from episym.symbolic.locus import Locus
from episym.symbolic.reproduction import next_generation
from episym.symbolic.stability import stability
from episym.verify.crosscheck import Crosscheck, crosscheck
from episym.verify.quantities import Glossary, Quantity, closed_form, number, quantity

FORMAT = 1

T = TypeVar("T")
L = TypeVar("L", bound=Locus)


def analyze(model: Model, vary: object = None, bounds: tuple[float, float] = (-inf, inf)) -> dict[str, Any]:
    """R0, the equilibria with their stability, and the bifurcations as one parameter varies within the bounds.

    For a discretised model that parameter is by default the step. Raises CheckFailed if a cross-check fails.
    """
    varied = model.step if vary is None else model.parameter(vary)
    analysis = _Analysis(model, varied)
    found = {
        "r0": analysis.r0() if model.infected else None,
        "equilibria": list(analysis.equilibria()),
        "bifurcations": list(analysis.bifurcations(varied, bounds)) if varied else [],
    }
    return {"format": FORMAT, **found, "where": analysis.glossary.entries(), "notes": analysis.notes}


@dataclass(frozen=True)
class _Pair(Generic[L]):
    """One result at the model's values and in general. Either may be missing."""

    special: L | None
    point: Names | None
    general: L | None
    general_point: Names | None


class _Analysis:
    def __init__(self, model: Model, varied: sp.Symbol | None) -> None:
        self.model, self.glossary = model, Glossary(model)
        self.notes: list[str] = []
        self._checks: dict[int, tuple[object, Crosscheck | None]] = {}
        missing = [str(name) for name in model.parameters if name not in (*model.values, model.step, varied)]
        self.has_values = not missing
        if missing and model.values:
            self.note(f"The results are for general parameters, because {', '.join(missing)} has no value.")
        self.general = self.attempt("The equilibria for general parameters", equilibria, model)

    def note(self, words: str) -> None:
        if words not in self.notes:
            self.notes.append(words)

    def attempt(self, what: str, derive: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return derive(*arguments)
        except Undecided as reason:
            self.note(f"{what}: undecided, as {reason}.")
            return None

    def checked(self, name: str, *results: object) -> bool:
        """Whether the numerical route confirmed this quantity in each of the results that exist."""
        present = [result for result in results if result is not None]
        for result in present:
            if id(result) not in self._checks:
                self._checks[id(result)] = result, self.attempt("A cross-check", self._crosscheck, result)
        checks = [self._checks[id(result)][1] for result in present]
        return bool(checks) and all(check and check.covers(name) for check in checks)

    def _crosscheck(self, result: Any) -> Crosscheck:
        # The step's value plays no part in a list of equilibria or of critical steps.
        special = isinstance(result, Equilibria | Bifurcations) and len(result.model.parameters) < len(
            self.model.parameters
        )
        return crosscheck(result, samples=1 if special else None)

    def r0(self) -> Quantity | None:
        general = self.attempt("R0", next_generation, self.model)
        special = found = None
        if all(name in self.model.values for name in (self.model.flow or self.model).parameters):
            fixed = self.model.specialised()
            if general:
                # Numbers merge terms, so the new infections are taken from the general equations.
                fixed = (self.model.flow or self.model).with_new_infections(general.new_infections).specialised()
            special = self.attempt("R0", next_generation, fixed)
            found = number(special.r0, special.equilibrium.point()) if special else None
        if general and found is not None and not _agree(found, self._general_value(general.equilibrium, general.r0)):
            general = None
        expr = self.glossary.write(general.equilibrium, general.r0) if general else None
        return quantity(expr, found, self.checked("r0", special, general)) if special or general else None

    def _general_points(self, locus: Locus) -> list[Names]:
        try:
            return locus.points()
        except (Undecided, InputError):
            return []

    def _general_value(self, locus: Locus, expr: sp.Expr) -> float | None:
        return next((number(expr, point) for point in locus.points(feasible=False)), None)

    def pairs(
        self, specials: Sequence[L] | None, generals: Sequence[L], names: Sequence[sp.Symbol]
    ) -> Iterator[_Pair[L]]:
        """Each result at the values, with the general one that gives it. Without values, the general ones."""
        if specials is None:
            yield from (_Pair(None, None, general, None) for general in generals)
            return
        candidates = [(general, point) for general in generals for point in self._general_points(general)]
        for special in specials:
            points: list[Names | None] = [*self._general_points(special)] or [None]
            for point in points:
                matches = (
                    (general, at)
                    for general, at in candidates
                    if getattr(general, "type", None) == getattr(special, "type", None)
                    and general.chain.keys() == special.chain.keys()
                    and all(_agree(number(name, point), number(name, at)) for name in names)
                )
                yield _Pair(special, point, *next(matches, (None, None)))

    def entry(self, pair: _Pair[L], name: str, formula: Callable[[L], sp.Expr], shown: Any = None) -> Quantity:
        """`shown` picks what is printed of the general result, if that is not the formula itself."""
        special, general, found, expr = pair.special, pair.general, None, None
        if special:
            exact = self.attempt(f"The {name}", formula, special)
            found = None if exact is None else number(exact, pair.point)
        if general:
            form = self.attempt(f"The {name} for general parameters", formula, general)
            if form is not None and (not special or _agree(found, number(form, pair.general_point))):
                form = shown(general) if shown else form
                expr = None if form is None else self.glossary.write(general, form)
        return quantity(expr, found, self.checked(name, special, general if expr else None))

    def state(self, pair: _Pair[L], prefix: str = "") -> dict[str, Quantity]:
        return {name.name: self.unknown(pair, f"{prefix}{name}", name) for name in self.model.states}

    def unknown(self, pair: _Pair[L], label: str, name: sp.Symbol) -> Quantity:
        return self.entry(pair, label, lambda _: name, lambda general: closed_form(general, name))

    def conditions(self, pair: _Pair[L], checked: bool) -> list[Quantity]:
        general = pair.general
        if general is None:
            return []
        return [
            quantity(self.glossary.write(general, condition), number(condition, pair.general_point), checked)
            for condition in general.conditions
        ]

    def relations(self, pair: _Pair[L]) -> list[str | None]:
        general = pair.general
        return [self.glossary.write(general, general.shown(e)) for e in general.equations.values()] if general else []

    def equilibria(self) -> Iterator[dict[str, Any]]:
        specials = None
        if self.has_values and all(n in self.model.values or n == self.model.step for n in self.model.parameters):
            specials = self.attempt("The equilibria", equilibria, self.model.specialised(self._step()))
            if specials is None:
                return
            self.checked("count", specials)
        for pair in self.pairs(specials, self.general or [], self.model.states):
            member = pair.special or pair.general
            assert member
            if not member.is_isolated:
                self.note("Some equilibria form a continuum. A state that is free there has no value.")
            yield {
                "kind": member.kind,
                "state": self.state(pair),
                "conditions": self.conditions(pair, bool(pair.general) and self.checked("count", self.general)),
                "equations": self.relations(pair),
                "stability": pair.special and self.attempt("Stability", self._verdict, member),
            }

    def _step(self) -> list[sp.Symbol]:
        return [self.model.step] if self.model.step else []

    def _verdict(self, member: Equilibrium) -> str | None:
        if any(name not in member.model.values for name in member.free):
            return None
        result = stability(member)
        self.attempt("The cross-check of stability", lambda: crosscheck(result, samples=0))
        return result.verdict()

    def bifurcations(self, varied: sp.Symbol, bounds: tuple[float, float]) -> Iterator[dict[str, Any]]:
        def points(members: Sequence[Equilibrium], what: str) -> list[Bifurcation]:
            families = [self.attempt(what, bifurcations, member, varied) for member in members]
            for family in families:
                complete.update(dict.fromkeys(map(id, family or ()), self.checked("count", family)))
            return [point for family in families for point in family or ()]

        complete: dict[int, bool] = {}
        specials = None
        if self.has_values and all(name in (*self.model.values, varied) for name in self.model.parameters):
            found = self.attempt("The equilibria", equilibria, self.model.specialised([varied]))
            specials = points(found or [], "The bifurcations")
        elif self.has_values:
            self.note(f"The bifurcations are for general parameters, because {self.model.step} has no value.")
        generals = points(self.general or [], "The bifurcations for general parameters")
        entries: list[dict[str, Any]] = []
        for pair in self.pairs(specials, generals, [*self.model.states, varied]):
            point = pair.special or pair.general
            assert point
            at = number(varied, pair.point)
            if at is not None and not bounds[0] <= at <= bounds[1]:
                continue
            entries.append(
                {
                    "type": point.type,
                    "parameter": varied.name,
                    "equilibrium": point.equilibrium.kind,
                    "at": self.entry(pair, "at", lambda _: varied, lambda general: general.solved.get(varied)),
                    "state": self.state(pair, "state "),
                    "conditions": self.conditions(pair, complete.get(id(pair.general), False)),
                    "equations": self.relations(pair),
                    "coefficient": self.entry(pair, "coefficient", lambda found: found.coefficient),
                    "transversality": self.entry(pair, "transversality", lambda found: found.transversality),
                    **self._character(pair),
                }
            )
        yield from sorted(entries, key=lambda entry: entry["at"]["value"] or 0)

    def _character(self, pair: _Pair[Bifurcation]) -> dict[str, Any]:
        special, point = pair.special, pair.point
        if special is None or point is None:
            return {"resonance": None, "criticality": None}
        resonances = self.attempt("The resonances", lambda: special.resonances) or {}
        return {
            "resonance": next((name for name, gap in resonances.items() if number(gap, point) == 0), None),
            "criticality": self.attempt("The criticality", special.criticality_at, point),
        }


def _agree(left: float | None, right: float | None) -> bool:
    return left == right or (left is not None and right is not None and isclose(left, right, rel_tol=1e-12))
