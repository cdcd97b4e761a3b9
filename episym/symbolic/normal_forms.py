"""Normal-form coefficients, after Kuznetsov, Elements of Applied Bifurcation Theory, section 5.4.

A is the Jacobian and B and C are the second and third derivative forms. The formulas use only + - * /, so they
serve rational functions and multiprecision numbers alike. Eigenvectors come from the adjugate, and the scaling
<q, q> = 1 is applied to the result, so that no square root arises.
"""

from typing import Any

from episym.symbolic.algebra import Ratio
from episym.symbolic.calculus import Forms
from episym.symbolic.matrices import Quadratic, Resolvent, Scalar, Vector, dot


class Mode:
    """A simple eigenvalue z of A, with A q = z q, p A = z p and p q = 1. This p is conjugate to Kuznetsov's."""

    def __init__(self, forms: Forms, z: Scalar, column: int | None = None) -> None:
        self.forms, self.z, self.one = forms, z, forms.zero + 1
        self.resolvent = Resolvent(forms.jacobian)
        adjugate = self.resolvent.adjugate(z)
        self.pivot = best = max(range(len(adjugate)), key=lambda j: _merit(adjugate[j][j]))
        self.q = [row[best if column is None else column] for row in adjugate]
        scale = dot(adjugate[best], self.q)
        self.p = [entry / scale for entry in adjugate[best]]

    def drift(self) -> Vector:
        """The equilibrium's velocity as the parameter grows, followed by the parameter's own 1."""
        direction = [self.forms.zero] * len(self.q) + [self.one]
        pull = self.forms(direction)
        return [*(self.resolvent.solve(self.one, pull) if any(pull) else pull), self.one]

    def velocity(self) -> Scalar:
        """The derivative of the eigenvalue with respect to the parameter."""
        return dot(self.p, self.forms(self.q, self.drift()))


def _merit(entry: Scalar) -> Any:
    """Prefer a short formula, or a number far from zero."""
    if isinstance(entry, Quadratic):
        return _merit(entry.norm())
    return (bool(entry), -len(entry)) if isinstance(entry, Ratio) else abs(entry)


def flip_mode(forms: Forms) -> Mode:
    return Mode(forms, forms.zero - 1)


def circle_mode(forms: Forms, trace: Scalar) -> Mode:
    """The mode of exp(i theta), where trace = 2 cos(theta)."""
    return Mode(forms, Quadratic(forms.zero, forms.zero + 1, trace, forms.zero + 1))


def flip_coefficient(mode: Mode) -> Scalar:
    """c = <p, C(q,q,q)>/6 - <p, B(q, (A - I)^-1 B(q,q))>/2."""
    D, p, q = mode.forms, mode.p, mode.q
    bend = mode.resolvent.solve(mode.one, D(q, q))
    return (dot(p, D(q, q, q)) / 6 + dot(p, D(q, bend)) / 2) / dot(q, q)


def neimark_sacker_coefficient(mode: Mode) -> Scalar:
    """d = Re(<p, C(q,q,q*) + 2 B(q, (I - A)^-1 B(q,q*)) + B(q*, (z^2 I - A)^-1 B(q,q))> / z)/2."""
    D, p, q, z = mode.forms, mode.p, mode.q, mode.z
    mirror = [entry.conjugate() for entry in q]
    steady = mode.resolvent.solve(mode.one, D(q, mirror))
    doubled = mode.resolvent.solve(z * z, D(q, q))
    total = dot(p, D(q, q, mirror)) + dot(p, D(q, steady)) * 2 + dot(p, D(mirror, doubled))
    return (total * z.conjugate()).real / 2 / dot(q, mirror).real


def modulus_slope(mode: Mode) -> Scalar:
    """The derivative of the modulus of a multiplier that lies on the unit circle."""
    slope = mode.velocity() / mode.z
    return slope.real if isinstance(slope, Quadratic) else slope


def circle_trace(monic: Vector) -> Scalar:
    """t, for a polynomial with the one self-reciprocal factor z^2 - t z + 1.

    Each step of Schur and Cohn's reduction lowers the degree and keeps that factor.
    """
    while len(monic) > 3:
        lowered = [a - monic[-1] * b for a, b in zip(monic[:-1], reversed(monic[1:]), strict=True)]
        monic = [a / lowered[0] for a in lowered]
    return -monic[1]
