"""Rational functions of many variables over Q, on python-flint.

SymPy's `simplify` and `cancel` are far too slow for normal forms, so every hot path computes here.
Whatever is not rational, such as exp(a*y) or a square root, is one more variable.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cmp_to_key, lru_cache, reduce
from math import lcm, prod
from typing import Any

import flint
import sympy as sp

from episym.algebra.budget import cached, spend
from episym.errors import Undecided
from episym.model.dependencies import symbols_in

Polynomial = Any  # flint.fmpq_mpoly
Factors = list[tuple[Polynomial, int]]

# A formula this long is of use to nobody, and the work to get it grows without bound.
MAX_PRODUCT_TERMS = 4_000_000


KINKS = (sp.Min, sp.Max, sp.Abs)
_CANONICAL = cmp_to_key(sp.Basic.compare)


class TooLong(Undecided):
    pass


class Ratio:
    """A quotient of polynomials in lowest terms, with a monic denominator."""

    __slots__ = ("den", "num")

    def __init__(self, num: Polynomial, den: Polynomial, shared: Polynomial | None = None) -> None:
        """`shared` is a multiple of every common factor, if one is known that is shorter than the denominator."""
        if not den:
            raise ZeroDivisionError("division by a rational function that is zero")
        if not den.is_one():
            common = gcd(num, den if shared is None or not num else shared) * den.leading_coefficient()
            if not common.is_one():
                num, den = num / common, den / common
        self.num, self.den = num, den

    @classmethod
    def of(cls, polynomial: Polynomial) -> "Ratio":
        return cls._lowest(polynomial, polynomial.context().constant(1))

    @classmethod
    def _lowest(cls, num: Polynomial, den: Polynomial) -> "Ratio":
        """Of parts that have the right form already."""
        value = object.__new__(cls)
        value.num, value.den = num, den
        return value

    def _lift(self, other: "Ratio | int") -> "Ratio":
        return other if isinstance(other, Ratio) else Ratio.of(self.num.context().constant(other))

    def __add__(self, other: "Ratio | int") -> "Ratio":
        if not isinstance(other, (Ratio, int)):
            return NotImplemented
        if not other:
            return self
        other = self._lift(other)
        if not self.num:
            return other
        if self.den == other.den:
            return Ratio(self.num + other.num, self.den)
        common = gcd(self.den, other.den)
        mine, theirs = (self.den, other.den) if common.is_one() else (self.den / common, other.den / common)
        return Ratio(times(self.num, theirs) + times(other.num, mine), times(self.den, theirs), common)

    def __mul__(self, other: "Ratio | int") -> "Ratio":
        if not isinstance(other, (Ratio, int)):
            return NotImplemented
        other = self._lift(other)
        if not (self.num and other.num):
            return other if self.num else self
        left, right = Ratio(self.num, other.den), Ratio(other.num, self.den)
        return Ratio._lowest(times(left.num, right.num), times(left.den, right.den))

    def __truediv__(self, other: "Ratio | int") -> "Ratio":
        return self * self._lift(other) ** -1

    def __pow__(self, exponent: int) -> "Ratio":
        if not exponent:
            return self._lift(1)
        base = self if exponent > 0 else Ratio(self.den, self.num, self.den**0)
        num, den = base.num, base.den
        for _ in range(abs(exponent) - 1):
            num, den = times(num, base.num), times(den, base.den)
        return Ratio._lowest(num, den)

    def __neg__(self) -> "Ratio":
        return Ratio._lowest(-self.num, self.den)

    def __sub__(self, other: "Ratio | int") -> "Ratio":
        return self + -other

    def __rsub__(self, other: int) -> "Ratio":
        return -self + other

    def __rtruediv__(self, other: int) -> "Ratio":
        return self._lift(other) / self

    __radd__ = __add__
    __rmul__ = __mul__

    def __bool__(self) -> bool:
        return bool(self.num)

    def __len__(self) -> int:
        return len(self.num) + len(self.den)

    def substitute(self, variable: int, value: "Ratio") -> "Ratio":
        """Put a rational function for the variable with this index."""
        if not (self.num.derivative(variable) or self.den.derivative(variable)):
            return self
        above, below = (coefficients(polynomial, variable) for polynomial in (self.num, self.den))
        scales = [value.den**0]
        while len(scales) < max(len(above), len(below)):
            scales.append(times(scales[-1], value.den))

        def homogenised(parts: list[Polynomial]) -> Polynomial:
            first, *rest = (times(part, scale) for part, scale in reversed([*zip(parts, scales[::-1], strict=False)]))
            return reduce(lambda total, term: times(total, value.num) + term, rest, first)

        return Ratio(homogenised(above), homogenised(below))

    def moved(self, field: "Field", places: Sequence[int]) -> "Ratio":
        """In a larger field, where its variables have these indices, which must rise."""
        mapping = dict(enumerate(places))
        return Ratio._lowest(*(part.project_to_context(field.context, mapping) for part in (self.num, self.den)))

    def factor(self) -> tuple[sp.Rational, Factors]:
        """A constant and the irreducible factors; those of the denominator have negative powers."""
        (above, upper), (below, lower) = factorise(self.num), factorise(self.den)
        return rational(above / below), [(f, int(k)) for f, k in upper] + [(f, -int(k)) for f, k in lower]


def times(left: Polynomial, right: Polynomial) -> Polynomial:
    if left.is_one() or right.is_one():
        return right if left.is_one() else left
    pairs = len(left) * len(right)
    if pairs > MAX_PRODUCT_TERMS:
        raise TooLong("the exact formulas grow too long")
    spend(5 + pairs * _limbs(left) * _limbs(right) / 20)
    return left * right


def gcd(left: Polynomial, right: Polynomial) -> Polynomial:
    if right.is_one():
        return right
    spend(5 + (0 if len(left) < 2 or len(right) < 2 else _size(left) + _size(right)))
    return left.gcd(right)


def factorise(polynomial: Polynomial) -> tuple[flint.fmpq, Factors]:
    """A constant, and the irreducible factors with their powers."""
    size = _size(polynomial)
    spend(30 + 10 * size + size**2 / 50)
    if size > 200:
        return _factorised(polynomial)
    # Naming tries the same small polynomials again and again.
    known = _factorisation(polynomial.context().nvars(), str(polynomial))
    if not known:
        known += _factorised(polynomial)
    return known[0], list(known[1])


def _factorised(polynomial: Polynomial) -> tuple[flint.fmpq, Factors]:
    """Most have the form a v + b with a and b coprime, and so are irreducible. FLINT takes long to see that."""
    slopes = [polynomial.derivative(index) for index, degree in enumerate(polynomial.degrees()) if degree == 1]
    if slopes and min(slopes, key=len).gcd(polynomial).is_constant():
        lead = polynomial.leading_coefficient()
        scale = lead / lcm(*(int((entry / lead).q) for entry in polynomial.coeffs()))
        return scale, [(polynomial / scale, 1)]
    return polynomial.factor()


@lru_cache(maxsize=1 << 15)
def _factorisation(variables: int, spelling: str) -> list[Any]:
    """A place for it, since FLINT's polynomials cannot be keys."""
    return []


def resultant(left: Polynomial, right: Polynomial, variable: int) -> Polynomial:
    spend(_size(left) * _size(right) * int(left.degrees()[variable] * right.degrees()[variable]))
    return left.resultant(right, variable)


def _limbs(polynomial: Polynomial) -> float:
    """About how many machine words a coefficient takes."""
    return 1 + polynomial.leading_coefficient().height_bits() / 256


def _size(polynomial: Polynomial) -> float:
    return len(polynomial) * _limbs(polynomial)


def rational(value: flint.fmpq) -> sp.Rational:
    return sp.Rational(int(value.p), int(value.q))


def indices_in(polynomial: Polynomial) -> list[int]:
    """The indices of the generators that occur."""
    return [index for index, degree in enumerate(polynomial.degrees()) if degree > 0]


def weight(polynomial: Polynomial) -> int:
    """About how many symbols and signs it takes to write."""
    if len(polynomial) > 500:
        return 10 * len(polynomial)
    spend(len(polynomial) * polynomial.context().nvars() / 3)
    spelling = str(polynomial)  # in v0, v1, ... FLINT prints far quicker than it lists the monomials.
    return len(polynomial) + 2 * spelling.count("v") + spelling.count("^")


def coefficients(polynomial: Polynomial, variable: int) -> list[Polynomial]:
    """The coefficients of 1, v, v^2, ... for the variable v with this index."""
    parts, generator = [], polynomial.context().gen(variable)
    while polynomial:
        polynomial, part = divmod(polynomial, generator)
        parts.append(part)
    return parts


def linear_root(polynomial: Polynomial, variable: int) -> Ratio:
    constant, slope = coefficients(polynomial, variable)
    return Ratio(-constant, slope)


def pseudo_remainder(polynomial: Polynomial, divisor: Polynomial, variable: int) -> Polynomial:
    """The remainder in one variable, times a power of the divisor's leading coefficient."""
    degree, lead = divisor.degrees()[variable], coefficients(divisor, variable)[-1]
    generator = divisor.context().gen(variable)
    while (excess := polynomial.degrees()[variable] - degree) >= 0:
        top = coefficients(polynomial, variable)[-1]
        polynomial = times(polynomial, lead) - times(top * generator**excess, divisor)
    return polynomial


def _as_power(expr: sp.Expr) -> list[tuple[sp.Expr, int]] | None:
    """A power or exponential as a product of integer powers of simpler things, where it is one."""
    if not (expr.is_Pow or isinstance(expr, sp.exp)):
        return None
    base, exponent = expr.as_base_exp() if not expr.is_Pow else expr.args
    if exponent.is_Integer and expr.is_Pow:
        return [(base, int(exponent))]
    whole, rest = exponent.as_coeff_Add()
    if expr.is_Pow and whole.is_Integer and whole:
        return [(base, int(whole)), (base**rest, 1)]
    scale, _ = exponent.as_coeff_Mul()
    count = int(scale.p) if scale.is_Rational and abs(scale.p) <= 8 else int(sp.sign(scale))
    return None if count == 1 else [(base ** (exponent / count), count)]


@lru_cache(maxsize=1 << 16)
def generators(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    """The symbols and other indivisible parts of which the expression is a rational function, each once."""
    if expr.is_Add or expr.is_Mul:
        parts = expr.args
    elif powers := _as_power(expr):
        parts = [base for base, _ in powers]
    else:
        return () if expr.is_Rational else (expr,)
    return tuple(dict.fromkeys(found for part in parts for found in generators(part)))


class Field:
    """The rational functions of the generators of some expressions."""

    def __init__(self, exprs: Iterable[sp.Expr], real: Iterable[sp.Symbol] = ()) -> None:
        found = {generator for expr in exprs for generator in generators(expr)}
        self.generators: list[sp.Expr] = sorted(found, key=sp.default_sort_key)
        self.index = {generator: position for position, generator in enumerate(self.generators)}
        self.context = flint.fmpq_mpoly_ctx.get(("v", max(len(found), 1)), "lex")
        signed = set(real)
        self.positive = {position for g, position in self.index.items() if _is_positive(g, signed)}
        self._known = {g: Ratio.of(self.context.gen(position)) for g, position in self.index.items()}

    def __call__(self, expr: sp.Expr) -> Ratio:
        return self.evaluate(expr, self._known)

    def evaluate(self, expr: sp.Expr, known: dict[sp.Expr, Ratio]) -> Ratio:
        """The expression with each generator given its value in `known`, which also serves as the cache."""
        if expr not in known:
            spend(10)
            if expr.is_Rational:
                value = Ratio.of(self.context.constant(flint.fmpq(expr.p, expr.q)))
            elif expr.is_Add:
                first, *others = (self.evaluate(term, known) for term in expr.args)
                value = sum(others, first)
            else:
                powers = [(factor, 1) for factor in expr.args] if expr.is_Mul else _as_power(expr)
                if powers is None:
                    raise Undecided(f"{expr} is not a rational function of {self.generators}")
                first, *others = (self.evaluate(base, known) ** count for base, count in powers)
                value = prod(others, start=first)
            known[expr] = value
        return known[expr]

    def expanded(self, polynomial: Polynomial) -> sp.Expr:
        spend(60 * len(polynomial))
        return sp.Add(
            *(
                _term(scale.p, scale.q, *((g, int(k)) for g, k in zip(self.generators, powers, strict=False) if k))
                for powers, scale in polynomial.terms()
            )
        )

    def factored(self, value: Ratio) -> sp.Expr:
        constant, factors = value.factor()
        return product(constant, {self.expanded(factor): count for factor, count in factors})

    def sign(self, polynomial: Polynomial) -> int:
        """1 or -1 if the coefficients alone show the sign where the positive generators are positive; else 0."""
        signs = {1 if scale > 0 else -1 for scale in polynomial.coeffs()}
        if len(signs) != 1:
            return 0
        unsigned = [index for index in indices_in(polynomial) if index not in self.positive]
        powers = [[monomial[index] for index in unsigned] for monomial in polynomial.monoms()]
        even = not any(power % 2 for row in powers for power in row)
        return signs.pop() if even and not all(any(row) for row in powers) else 0

    def inside_atoms(self, polynomial: Polynomial) -> set[sp.Symbol]:
        """The symbols on which it depends through a root, an exponential or the like."""
        used = (self.generators[index] for index in indices_in(polynomial))
        return {name for generator in used if not generator.is_Symbol for name in generator.free_symbols}


@lru_cache(maxsize=1 << 15)
def _term(above: flint.fmpz, below: flint.fmpz, *powers: tuple[sp.Expr, int]) -> sp.Expr:
    factors = sorted((base**count for base, count in powers), key=_CANONICAL)
    scale = [] if above == below else [sp.Rational(int(above), int(below))]
    # A product of symbols in SymPy's own order needs none of its slow simplification.
    return sp.Mul(*scale, *factors, evaluate=not all(base.is_Symbol for base, _ in powers))


def _is_positive(generator: sp.Expr, real: set[sp.Symbol]) -> bool:
    if generator.is_Symbol:
        return generator not in real
    if generator.is_Pow:  # (-1)^n is real too
        return bool(generator.exp.is_Rational or (generator.base.is_Symbol and generator.base not in real))
    return bool(isinstance(generator, sp.exp) or generator.is_positive)


def product(constant: sp.Expr, powers: Mapping[sp.Expr, int]) -> sp.Expr:
    """The product, without SymPy's habit of multiplying a number into a single bracket."""
    rest = sp.Mul(*(base**count for base, count in powers.items()))
    if rest.is_Add and abs(constant) != 1:
        return sp.Mul(constant, rest, evaluate=False)
    return constant * rest


@cached
def factored(expr: sp.Expr) -> sp.Expr:
    """The expression in lowest terms, factored over Q."""
    field = Field([expr])
    return field.factored(field(expr))


def with_atoms(expr: sp.Expr, change: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """The expression with the arguments of its roots and functions changed, then put in lowest terms."""
    if all(part.is_Symbol for part in generators(expr)) or not symbols_in(expr):
        return expr
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        parts = tuple(with_atoms(part, change) for part in expr.args)
        return expr if parts == expr.args else expr.func(*parts)
    return expr.func(*(factored(with_atoms(change(part), change)) for part in expr.args))


def without_evident_kinks(expr: sp.Expr, positive: Iterable[sp.Symbol]) -> sp.Expr:
    """The expression with what positive symbols decide resolved: min(c, 0) is 0, and so is 0^c."""
    if not expr.has(*KINKS) and not powers_of_zero(expr):
        return expr
    signed = {name: sp.Dummy(positive=True) for name in positive}
    return expr.xreplace(signed).xreplace({dummy: name for name, dummy in signed.items()})


def powers_of_zero(expr: sp.Expr) -> list[sp.Pow]:
    """SymPy leaves 0^p as it is, unless it knows the sign of p."""
    return [power for power in expr.atoms(sp.Pow) if power.base is sp.S.Zero]


def is_undefined(expr: sp.Expr) -> bool:
    """Whether it holds an infinity, 0/0, or a power of zero that may be infinite."""
    return bool(expr.has(sp.zoo, sp.nan, sp.oo, -sp.oo) or powers_of_zero(expr))
