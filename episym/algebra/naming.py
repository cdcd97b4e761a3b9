"""Write a formula as a paper would: factored, and in named quantities where that is shorter."""

from functools import lru_cache

import sympy as sp

from episym.algebra.budget import cached
from episym.algebra.rational import (
    Field,
    Polynomial,
    Ratio,
    coefficients,
    factorise,
    gcd,
    indices_in,
    linear_root,
    product,
    weight,
)
from episym.model.model import Names

# Nobody prints a longer factor, so polishing it would only cost time.
MAX_POLISHED_TERMS = 150
# A name with a longer meaning never turns up inside another formula.
MAX_NAMED_LENGTH = 200


def written(expr: sp.Expr, names: Names, real: frozenset[sp.Symbol] = frozenset()) -> sp.Expr:
    """An equal expression that is short to read. `names` gives each name's meaning in unnamed symbols."""
    return _written(expr, tuple(names.items()), real)


@cached
def _written(expr: sp.Expr, pairs: tuple[tuple[sp.Symbol, sp.Expr], ...], real: frozenset[sp.Symbol]) -> sp.Expr:
    names = dict(pairs)
    field = Field([expr, *names, *names.values()], real | set(names))
    relations = [field(name - meaning).num for name, meaning in names.items()]
    swaps = [
        (index, linear_root(relation, index))
        for relation in relations
        for index in indices_in(relation)
        if relation.degrees()[index] == 1
    ]
    aliases = []
    for name, meaning in names.items():
        # A name such as a discriminant may be linear in none of its symbols.
        _, factors = field(meaning).factor()
        long = [(factor, count) for factor, count in factors if len(factor) > 1]
        if len(long) == 1 and long[0][1] == 1:
            aliases.append((long[0][0], field(name) * Ratio.of(long[0][0]) / field(meaning)))
    return _Writer(field, swaps, aliases).write(field(expr))


@lru_cache(maxsize=1 << 16)
def length(expr: sp.Expr) -> int:
    """How many symbols, numbers and operations the expression has."""
    return (expr is not sp.S.NegativeOne) + sum(map(length, expr.args))


def square_root(expr: sp.Expr, real: frozenset[sp.Symbol]) -> sp.Expr:
    """The root of a factored expression, with the squares of positive symbols taken out."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(expr)]
    outside = sp.Mul(*(b ** (e // 2) for b, e in powers if b.is_Symbol and b not in real and e.is_even))
    return outside * sp.sqrt(expr / outside**2)


def factored_weight(value: Ratio) -> int:
    return _weights_of_factors(value.num)[0] + _weights_of_factors(value.den)[0]


def _weights_of_factors(polynomial: Polynomial) -> tuple[int, int]:
    """Their sum, and how many of the factors are single symbols."""
    if polynomial.is_constant():
        return 0, 0
    common = polynomial.term_content()
    symbols, rest = str(common).count("v"), polynomial / common
    factors = []
    # a v + b is irreducible once gcd(a, b) is out. Here the order of the factors is free, so FLINT is seldom needed.
    while slopes := [rest.derivative(index) for index, degree in enumerate(rest.degrees()) if degree == 1]:
        content = gcd(min(slopes, key=len), rest)
        factors.append(rest / content)
        rest = content
    if not rest.is_constant():
        factors += [factor for factor, _ in factorise(rest)[1]]
    return 3 * symbols + sum(map(weight, factors)), symbols


class _Writer:
    def __init__(self, field: Field, swaps: list[tuple[int, Ratio]], aliases: list[tuple[Polynomial, Ratio]]) -> None:
        self.field, self.swaps, self.aliases = field, swaps, aliases
        self.longest = MAX_POLISHED_TERMS if len(field.generators) < 10 else MAX_POLISHED_TERMS // 5
        self._done: dict[str, sp.Expr] = {}

    def write(self, value: Ratio) -> sp.Expr:
        if not value:
            return sp.S.Zero
        constant, factors = value.factor()
        powers: dict[sp.Expr, int] = {}
        unsigned: list[tuple[sp.Expr, Polynomial]] = []
        for factor, count in factors:
            scale, parts = self._renamed(factor).factor()
            if len(factor) > 2 and [part for part, _ in parts] != [factor]:
                # Names may do more inside the parts of a sum than in the whole.
                renamed = sum(length(self._collected(part)) for part, _ in parts)
                scale, parts = (
                    (scale, parts) if renamed <= length(self._collected(factor)) else (sp.S.One, [(factor, 1)])
                )
            constant *= scale**count
            for part, inner in parts:
                base = self._collected(part)
                powers[base] = powers.get(base, 0) + inner * count
                if len(part) > 1 and not self.field.sign(factor):
                    unsigned.append((base, part))
        # b - a reads better than -(a - b).
        odd = [(base, part) for base, part in unsigned if powers[base] % 2]
        if constant < 0 and odd:
            base, part = odd[0]
            constant, powers[self._collected(-part)] = -constant, powers.pop(base)
        return product(constant, powers)

    def _renamed(self, factor: Polynomial) -> Ratio:
        options = [Ratio.of(factor), *(alias for meaning, alias in self.aliases if meaning == factor)]
        best = min(options, key=factored_weight) if options[1:] else options[0]
        own = set(indices_in(factor))
        while 2 < len(best) <= self.longest:
            present = {*indices_in(best.num), *indices_in(best.den)}
            usable = present if len(best) < 30 else present & own
            swapped = (best.substitute(index, value) for index, value in self.swaps if index in usable)
            # Factoring is the cost here, and what has doubled in length seldom comes out shorter.
            rivals = [option for option in swapped if len(option) <= 2 * len(best) + 8]
            if not rivals or (shorter := min([best, *rivals], key=factored_weight)) is best:
                break
            best = shorter
        return best

    def _collected(self, polynomial: Polynomial) -> sp.Expr:
        key = str(polynomial)
        if key not in self._done:
            # Renaming a part may lead back to the whole.
            self._done[key] = self.field.expanded(polynomial)
            if 2 < len(polynomial) <= self.longest and (parts := self._parts(polynomial))[1:]:
                self._done[key] = sp.Add(*(self.write(Ratio.of(part)) for part in parts))
        return self._done[key]

    def _parts(self, polynomial: Polynomial) -> list[Polynomial]:
        """Several, if their sum is much shorter once each is factored, or if it is a difference of two products."""
        context, limit = self.field.context, weight(polynomial)
        gains = context.from_dict({powers: scale for powers, scale in polynomial.terms() if scale > 0})
        options = [(0.8 * limit, [polynomial])]
        if (
            gains
            and gains != polynomial
            and any(len(factorise(part)[1]) > 1 for part in (gains, gains - polynomial) if len(part) > 1)
        ):
            options.append((0.7 * _sum_weight([gains, polynomial - gains]), [gains, polynomial - gains]))
        for index in indices_in(polynomial):
            parts = [part * context.gen(index) ** k for k, part in enumerate(coefficients(polynomial, index)) if part]
            options.append((_sum_weight(parts), parts))
        return min(options, key=lambda option: option[0])[1]


def _sum_weight(parts: list[Polynomial]) -> int:
    return sum(1 + total - symbols for total, symbols in map(_weights_of_factors, parts))
