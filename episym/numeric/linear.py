"""Linear algebra on mpmath's matrices, done by Arb, which is some fifty times quicker."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, TypeVar

import flint
import mpmath as mp
import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from episym.errors import Undecided
from episym.model.precision import bits

T = TypeVar("T")

# From this many rows on, all eigenvalues to all digits would take seconds.
LARGE = 16
_NEAR = 1e-9  # to the boundary of stability, as a share of the largest entry
_MOST_REFINED = 8
_OFFSET = mp.mpf(2) ** -200  # keeps a matrix regular when it is shifted by an eigenvalue
_STORED = "_data" if hasattr(mp.matrix(1), "_data") else "_matrix__data"  # mpmath 1.4 renamed it


def _at_working_precision(function: Callable[..., T]) -> Callable[..., T]:
    @wraps(function)
    def wrapped(*arguments: Any, **options: Any) -> T:
        with bits(mp.mp.prec):
            return function(*arguments, **options)

    return wrapped


def entries(matrix: Any) -> dict[tuple[int, int], Any]:
    """The nonzero ones. mpmath stores only these, but its public methods visit every place."""
    return getattr(matrix, _STORED)


def _ball(number: Any) -> Any:
    return flint.acb(number.real, number.imag) if isinstance(number, mp.mpc) else flint.arb(number)


def _to_arb(matrix: Any) -> Any:
    is_complex = any(isinstance(entry, mp.mpc) for entry in entries(matrix).values())
    found = (flint.acb_mat if is_complex else flint.arb_mat)(matrix.rows, matrix.cols)
    for place, entry in entries(matrix).items():
        found[place] = _ball(entry)
    return found


def sparse(rows: int, columns: int, nonzero: Mapping[tuple[int, int], Any]) -> Any:
    found = mp.matrix(rows, columns)
    for place, entry in nonzero.items():
        found[place] = entry
    return found


def part(matrix: Any, rows: Sequence[int], columns: Sequence[int]) -> Any:
    """The submatrix in these rows and columns."""
    down, across = ({index: place for place, index in enumerate(chosen)} for chosen in (rows, columns))
    kept = {(down[i], across[j]): entry for (i, j), entry in entries(matrix).items() if i in down and j in across}
    return sparse(len(rows), len(columns), kept)


def shifted(matrix: Any, value: Any) -> Any:
    """The matrix less a multiple of the identity."""
    found = matrix.copy()
    for index in range(matrix.rows):
        found[index, index] -= value
    return found


def _adjoint(matrix: Any) -> Any:
    return sparse(matrix.cols, matrix.rows, {(j, i): mp.conj(entry) for (i, j), entry in entries(matrix).items()})


def from_ball(ball: Any) -> Any:
    """Its centre. mpmath's constructors would round it a second time, which takes longer than Arb's arithmetic."""
    if isinstance(ball, flint.arb):
        return mp.make_mpf(ball._mpf_)
    return mp.make_mpc((ball.real._mpf_, ball.imag._mpf_))


def _from_arb(matrix: Any) -> Any:
    return mp.matrix([[from_ball(entry) for entry in row] for row in matrix.tolist()])


@_at_working_precision
def determinant(matrix: Any) -> Any:
    return from_ball(_to_arb(matrix).det())


@_at_working_precision
def solve(matrix: Any, right: Any, damping: Any = 0) -> Any:
    """The solution of a linear system; with more rows than columns, or with damping, by least squares."""
    left, columns = _to_arb(matrix), _to_arb(mp.matrix(right) if isinstance(right, list) else right)
    if isinstance(columns, flint.acb_mat) or isinstance(left, flint.acb_mat):
        left, columns = flint.acb_mat(left), flint.acb_mat(columns)
    if damping or matrix.rows != matrix.cols:
        adjoint = _to_arb(_adjoint(matrix))
        left, columns = adjoint * left, adjoint * columns
        for index in range(matrix.cols):
            left[index, index] += flint.arb(damping)
    try:
        # Without error bounds, elimination skips the zeros of a large matrix.
        return _from_arb(left.solve(columns, algorithm="approx" if matrix.cols >= LARGE else None))
    except ZeroDivisionError:
        raise Undecided("a linear system is singular at this point") from None


@_at_working_precision
def eigenvalues(matrix: Any) -> list[Any]:
    return [from_ball(z) for z in flint.acb_mat(_to_arb(matrix)).eig(algorithm="approx")]


@_at_working_precision
def characteristic(matrix: Any) -> list[Any]:
    """The coefficients of the characteristic polynomial of a real matrix, from the highest power down."""
    return [from_ball(coefficient) for coefficient in _to_arb(matrix).charpoly().coeffs()[::-1]]


def deciding_eigenvalues(matrix: Any, is_map: bool) -> list[Any]:
    """All of them, but of a large matrix only those near the boundary of stability have more than a float's digits."""
    if matrix.rows < LARGE:
        return eigenvalues(matrix)
    pattern = np.zeros((matrix.rows, matrix.cols), dtype=bool)
    for place in entries(matrix):
        pattern[place] = True
    count, labels = connected_components(pattern, connection="strong")
    found = []
    for label in range(count):
        indices = np.flatnonzero(labels == label).tolist()
        block = part(matrix, indices, indices)
        found += eigenvalues(block) if len(indices) < LARGE else _refined_eigenvalues(block, is_map)
    return found


def _refined_eigenvalues(matrix: Any, is_map: bool) -> list[Any]:
    """Floats serve if the numbers on either side of the boundary survive a disturbance far above their rounding."""
    rough = np.zeros((matrix.rows, matrix.cols))
    for place, entry in entries(matrix).items():
        rough[place] = mp.re(entry)
    if not np.isfinite(rough).all():
        raise Undecided("the Jacobian is beyond the range of floating point")
    rough = scipy.linalg.matrix_balance(rough)[0]
    size = np.abs(rough).max()
    noise = 1e-14 * size * np.random.default_rng(0).standard_normal(rough.shape)

    def sides(values: Any) -> Any:
        growths = np.abs(values) - 1 if is_map else values.real
        return np.where(np.abs(growths) < _NEAR * size, 0, np.sign(growths))

    values, disturbed = np.linalg.eigvals(rough), np.linalg.eigvals(rough + noise)
    near = values[sides(values) == 0]
    if sorted(sides(values)) == sorted(sides(disturbed)) and len(near) <= _MOST_REFINED:
        is_simple = all(np.sum(np.abs(values - z) < 100 * _NEAR * size) == 1 for z in near)
        if is_simple:
            far = [mp.mpc(complex(z)) for z in values[sides(values) != 0]]
            return [*far, *(_refined(matrix, complex(z)) for z in near)]
    if matrix.rows > 4 * LARGE:
        raise Undecided("the eigenvalues of so large a matrix need more digits than floating point has")
    return eigenvalues(matrix)


def _refined(matrix: Any, guess: complex) -> Any:
    """A simple eigenvalue to all digits, by Rayleigh's iteration."""
    value = mp.mpc(guess) if guess.imag else mp.mpf(guess.real)
    vector = mp.matrix([mp.sqrt(index + 2) for index in range(matrix.rows)])
    for _ in range(12):
        image = solve(shifted(matrix, value + _OFFSET), vector)
        step = _OFFSET + inner(image, vector) / inner(image, image)
        value, vector = value + step, image / mp.norm(image)
        if abs(step) < 1e-58:
            return mp.mpc(value)
    raise Undecided("an eigenvalue could not be refined")


def eigenvectors(matrix: Any, value: Any) -> tuple[Any, Any]:
    """Columns q and p for a simple eigenvalue, with <q, q> = <p, q> = 1, by inverse iteration."""
    singular = shifted(matrix, value + _OFFSET)
    found = []
    for side in (singular, _adjoint(singular)):
        vector = mp.matrix([mp.sqrt(index + 2) for index in range(matrix.rows)])
        for _ in range(2):
            vector = solve(side, vector)
            vector /= mp.norm(vector)
        found.append(vector)
    q, p = found
    q /= mp.sign(max(q, key=abs))  # real for a real eigenvalue
    if abs(inner(p, q)) < 1e-20:
        raise Undecided("the critical eigenvalue is not simple")
    return q, p / mp.conj(inner(p, q))


def inner(p: Any, q: Any) -> Any:
    return mp.fdot(q, p, conjugate=True)
