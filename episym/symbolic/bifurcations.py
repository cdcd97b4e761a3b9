"""The values of one parameter at which an equilibrium of a map bifurcates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import sympy as sp

from episym.errors import InputError, Undecided
from episym.model.model import Given, Model, Names
from episym.model.printing import Markdown, assignments, decimal, equations, latex, table
from episym.symbolic import normal_forms
from episym.symbolic.algebra import TooLong
from episym.symbolic.calculus import Derivatives, Forms, Lift
from episym.symbolic.charts import derive, rewrite
from episym.symbolic.criteria import inner_determinant
from episym.symbolic.equilibria import Equilibrium, Listed, recast
from episym.symbolic.locus import Locus
from episym.symbolic.matrices import Scalar, Vector, horner
from episym.symbolic.numbers import sign, value
from episym.symbolic.solving import solutions
from episym.symbolic.stability import Monic, characteristic_polynomial

Kind = Literal["flip", "neimark-sacker"]
Criticality = Literal["supercritical", "subcritical", "degenerate"]

TITLES = {"flip": "flip", "neimark-sacker": "Neimark–Sacker"}
COEFFICIENT_NAMES = {"flip": "c", "neimark-sacker": "d"}
_SUPERCRITICAL_SIGN = {"flip": 1, "neimark-sacker": -1}
# 2 cos(theta) at the strong resonances. The other two, 1:1 and 1:2, have real multipliers.
_RESONANT_TRACES = {"1:3": -1, "1:4": 0}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bifurcation(Locus):
    """A critical value of `parameter`. It is a bifurcation where every one of `conditions` is positive.

    In its formulas a state's name means the equilibrium's coordinate, and the parameter's name the critical value.
    """

    type: Kind
    parameter: sp.Symbol
    equilibrium: Equilibrium
    factor: Monic = field(default=())  # of the characteristic polynomial, with the critical multiplier as a root

    @property
    def at(self) -> sp.Expr:
        """The critical value. With no closed form it stands for itself, and `equations` defines it."""
        return self.solved.get(self.parameter, self.parameter)

    @cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(self.model.rhs, (*self.model.states, self.parameter))

    def _of_mode(self, formula: Callable[[normal_forms.Mode], Scalar]) -> sp.Expr:
        def compute(lift: Lift) -> list[Scalar]:
            forms = Forms(self.derivatives, lift)
            if self.type == "flip":
                return [formula(normal_forms.flip_mode(forms))]
            return [formula(normal_forms.circle_mode(forms, normal_forms.circle_trace([*map(lift, self.factor)])))]

        needed = [*self.derivatives, *self.factor]
        try:
            return derive(self, needed, compute)[0]
        except TooLong:
            # Putting in the critical relation usually shortens the work, but the formulas hold without it.
            return derive(self.equilibrium, needed, compute)[0]

    @cached_property
    def coefficient(self) -> sp.Expr:
        """Kuznetsov's c for a flip and d for a Neimark-Sacker point, with <q, q> = <p, q> = 1."""
        flip = self.type == "flip"
        return self._of_mode(normal_forms.flip_coefficient if flip else normal_forms.neimark_sacker_coefficient)

    @cached_property
    def transversality(self) -> sp.Expr:
        """The derivative of the critical multiplier's modulus with respect to the parameter."""
        return self._of_mode(normal_forms.modulus_slope)

    @cached_property
    def trace(self) -> sp.Expr:
        """The critical multiplier plus its reciprocal: 2 cos(theta) at a Neimark-Sacker point."""
        return sp.Integer(-2) if self.type == "flip" else self._of_mode(lambda mode: mode.z.t)

    @cached_property
    def resonances(self) -> dict[str, sp.Expr]:
        """For each strong resonance, an expression that vanishes there. The coefficient then decides nothing."""
        if self.type == "flip":
            return {}
        return {name: rewrite(self, self.trace - level) for name, level in _RESONANT_TRACES.items()}

    def criticality(self, values: Given | None = None, /, **more: object) -> Criticality:
        """At the model's parameter values, or at these. A strong resonance or a tangency is "degenerate"."""
        return self.criticality_at(self.point({**(values or {}), **more}))

    def criticality_at(self, point: Names) -> Criticality:
        if not all(sign(expr, point) for expr in self.resonances.values()):
            return "degenerate"
        self.require(point, self.coefficient, self.transversality)
        if not (sign(self.coefficient, point) and sign(self.transversality, point)):
            return "degenerate"
        return "supercritical" if sign(self.coefficient, point) == _SUPERCRITICAL_SIGN[self.type] else "subcritical"

    def location(self) -> str:
        """Markdown for the critical value and its conditions."""
        title = TITLES[self.type][0].upper() + TITLES[self.type][1:]
        relation = self.equations.get(self.parameter)
        row = (self.parameter, self.at) if relation is None else (0, self.named(relation))
        return f"{title} bifurcation{self.provisos() and f', if {self.provisos()}'}:\n\n{equations([row])}"

    def _repr_markdown_(self) -> str:
        slope = rf"\frac{{d|\lambda|}}{{d{latex(self.parameter)}}}"
        try:
            rows = [(COEFFICIENT_NAMES[self.type], self.coefficient), (slope, self.transversality)]
            rows += [] if self.type == "flip" else [(r"2\cos\theta", self.trace)]
        except Undecided as reason:
            return f"{self.location()}\n\nIts coefficient is undecided: {reason}."
        glossary = self.glossary(self.at, *self.conditions, *(form for _, form in rows), states=True)
        return f"{self.location()}\n\nAt that point,\n\n{equations(rows)}{glossary}"


@dataclass(frozen=True, eq=False, repr=False)
class Bifurcations(Listed[Bifurcation]):
    equilibrium: Equilibrium
    parameter: sp.Symbol
    members: tuple[Bifurcation, ...]

    @property
    def model(self) -> Model:
        return self.equilibrium.model

    def table(self, values: Given | None = None, /, **more: object) -> Markdown:
        """The points that exist at the model's parameter values, or at these, in rising order."""
        given = self.model.with_values(values, **more).values
        known = {name: entry for name, entry in given.items() if name != self.parameter}
        found = [(member, point) for member in self for point in member.points(known)]
        found.sort(key=lambda pair: value(self.parameter, pair[1]))

        def shown(expr: sp.Expr, point: Names) -> str:
            return "undefined" if (number := value(expr, point)) is None else f"${decimal(number, 15)}$"

        rows = [
            [TITLES[b.type], shown(b.parameter, at), shown(b.coefficient, at), b.criticality_at(at)] for b, at in found
        ]
        head = ["Bifurcation", f"Critical ${latex(self.parameter)}$", "Coefficient", "Criticality"]
        body = f":\n\n{table(head, rows)}" if rows else " this equilibrium has no such bifurcation, or does not exist."
        return Markdown(f"At {assignments(known.items())}{body}")

    def _repr_markdown_(self) -> str:
        if not self.members:
            return f"There is no flip or Neimark–Sacker bifurcation as ${latex(self.parameter)}$ varies."
        named = replace(self.equilibrium, where={k: v for point in self for k, v in point.where.items()})
        glossary = named.glossary(*(expr for point in self for expr in (point.at, *point.conditions)))
        return "\n\n".join(point.location() for point in self) + glossary


def bifurcations(equilibrium: Equilibrium, parameter: object) -> Bifurcations:
    """The flips, then the Neimark-Sacker points, of an equilibrium of a map as one parameter varies.

    With P a factor of the characteristic polynomial, a flip has P(-1) = 0. A Neimark-Sacker point has two
    multipliers with product 1, and they must not be real.
    """
    if not isinstance(equilibrium, Equilibrium):
        raise InputError("Pass one equilibrium, such as equilibria(model).endemic.")
    varied = equilibrium.model.parameter(parameter)
    if not equilibrium.model.is_map:
        raise Undecided("bifurcations are derived for maps only; discretise the flow first")
    factors = list(dict.fromkeys(characteristic_polynomial(equilibrium).factors))
    base: Locus = equilibrium
    found: list[Bifurcation] = []
    for kind, factor, test, needed in _tests(equilibrium, factors):
        for locus in _critical(base, varied, test, needed):
            found.append(
                recast(locus, Bifurcation, type=kind, parameter=varied, equilibrium=equilibrium, factor=factor)
            )
            # Later points reuse a discriminant's name.
            base = replace(base, where={**base.where, **locus.where})
    return Bifurcations(equilibrium, varied, tuple(found))


def _tests(state: Equilibrium, factors: Sequence[Monic]) -> Iterator[tuple[Kind, Monic, sp.Expr, list[sp.Expr]]]:
    """For each kind and factor: what must vanish, and what must be positive."""

    def flip(monic: Vector) -> Vector:
        return [horner(monic, -1)]

    def pair_on_circle(monic: Vector) -> Vector:
        trace = normal_forms.circle_trace(monic)
        return [inner_determinant(monic, len(monic) - 2, -1), 2 - trace, 2 + trace]

    def applied(formula: Callable[[Vector], Vector], factor: Monic) -> list[sp.Expr]:
        return derive(state, factor, lambda lift: formula([*map(lift, factor)]), exact=True)

    for factor in factors:
        yield "flip", factor, applied(flip, factor)[0], []
    for factor in (factor for factor in factors if len(factor) > 2):
        test, *needed = applied(pair_on_circle, factor)
        yield "neimark-sacker", factor, test, needed


def _critical(base: Locus, varied: sp.Symbol, test: sp.Expr, needed: Sequence[sp.Expr]) -> list[Locus]:
    if not any(base.spell(expr).has(varied) for expr in (*base.chain.values(), *base.conditions)):
        found = solutions(base, [test], [varied], needed)
    else:
        # The equilibrium moves with the parameter, so its equations are solved again, together with the test.
        fresh = Locus(base.model, where={k: v for k, v in base.where.items() if not base.spell(v).has(varied)})
        occupied = [name for name in base.chain if base.solved.get(name) != 0]
        sides, wanted, excluded = (
            [base.spell(expr) for expr in group]
            for group in (
                [*base.chain.values(), test],
                [*base.conditions, *base.branch, *needed],
                base.nonzero,
            )
        )
        loci = solutions(fresh, sides, [*reversed(list(base.chain)), varied], wanted, [*occupied, *excluded])
        found = [replace(locus, origin=(*base.origin, base.spell(test))) for locus in loci]
    # A test that vanishes for every value marks no crossing.
    return [locus for locus in found if varied in locus.chain]
