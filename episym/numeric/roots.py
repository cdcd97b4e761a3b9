"""Equilibria by Newton's method: from many seeded starts in floating point, then in multiprecision."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

from episym.errors import Undecided
from episym.model.domain import Restriction
from episym.numeric.linear import deciding_eigenvalues, entries, part, solve, sparse
from episym.numeric.system import System, Vector, differences, precise

STARTS = 600
# A start costs the square of the number of states at least. Beyond this number, there are fewer starts.
MOST_STATES = 24
# Newton's method halves the error at a double root, and needs 110 steps from 8 digits to 40.
_MAX_STEPS = 150
NEGLIGIBLE = 1e-28


def newton(
    function: Callable[[Vector], Vector],
    guess: Sequence[Any],
    slopes: Callable[[Vector], Any] | None = None,
    steps: int = _MAX_STEPS,
) -> Vector:
    """A zero of the function, which may have more components than arguments."""
    point = [mp.mpf(entry) for entry in guess]
    for _ in range(steps):
        residual = mp.matrix(function(point))
        if not point and mp.norm(residual, mp.inf) > 1e-40:
            break
        if mp.norm(residual, mp.inf) < 1e-120 or not point:
            return point
        step = solve(slopes(point) if slopes else differences(function, point), residual)
        if any(abs(mp.im(change)) > 1e-20 for change in step):
            break
        point = [entry - mp.re(change) for entry, change in zip(point, step, strict=True)]
        if mp.norm(step, mp.inf) < 1e-45:
            if mp.norm(mp.matrix(function(point)), mp.inf) < 1e-40:
                return point
            break
    raise Undecided("Newton's method does not converge")


def polish(system: System, guess: Sequence[Any], held: Collection[int] = ()) -> Vector:
    """The equilibrium that Newton's method reaches from the guess. The coordinates in `held` do not move."""
    moving = [index for index in range(len(guess)) if index not in held]

    def whole(some: Vector) -> Vector:
        moved = dict(zip(moving, some, strict=True))
        return [moved.get(index, mp.mpf(entry)) for index, entry in enumerate(guess)]

    def slopes(some: Vector) -> Any:
        return part(system.residual_slopes(whole(some)), range(len(system.sides)), moving)

    start = [guess[index] for index in moving]
    found = whole(newton(lambda some: system.residual(whole(some)), start, slopes if len(moving) > 2 else None))
    return [entry if abs(entry) > 1e-40 else mp.mpf(0) for entry in found]


def require_resolved(state: Iterable[Any]) -> None:
    """The last stages of a long chain may hold so little that they would be taken for empty."""
    if any(0 < abs(entry) < 1e-34 for entry in state):
        raise Undecided("a state is too small for the numerical route")


def is_feasible(system: System, state: Sequence[Any], is_rough: bool = False) -> bool:
    """Whether the state lies in the model's domain. One that `is_rough`, of floats, may miss a bound by a little."""
    model, domain = system.model, system.model.domain
    if any(entry.imag or not abs(entry) < np.inf for entry in state):
        return False
    if any(entry.real < 0 for name, entry in zip(model.states, state, strict=True) if name in domain.nonnegative):
        return False
    needs = (*(Restriction(bound, ">=") for bound in domain.bounds), *domain.defined)
    if not needs:
        return True
    margins = System(model, tuple(need.expr for need in needs), system.values)
    try:
        found = _in_floats(margins, state) if is_rough else margins(state)
    except Undecided:
        return False
    slack = 1e-12 if is_rough else NEGLIGIBLE
    least = -slack * max([1, *map(abs, state)])
    for need, number in zip(needs, found, strict=True):
        met = {">=": number.real > least, ">": number.real > 1e-40, "!=": abs(number) > 1e-40}
        if abs(number.imag) > slack or not met[need.relation]:
            return False
    return True


def _in_floats(system: System, state: Sequence[float]) -> Vector:
    """As far as they reach."""
    try:
        return system.on("math")(*state)
    except (ArithmeticError, ValueError, TypeError):
        return system(state)


def same(left: Sequence[Any], right: Sequence[Any], tolerance: float = 1e-20) -> bool:
    return all(abs(a - b) <= tolerance * max(abs(a), abs(b)) + NEGLIGIBLE for a, b in zip(left, right, strict=True))


def find_equilibria(system: System, seed: int = 0) -> list[Vector]:
    """The feasible, nonsingular equilibria that the search meets. It may miss some."""
    found: list[Vector] = []
    for rough in _rough_roots(system, seed):
        if _is_among(rough, found):
            continue
        try:
            state = polish(system, [float(entry) for entry in rough])
            regular = min(map(abs, deciding_eigenvalues(system.residual_slopes(state), is_map=False))) > 1e-20
        except Undecided:
            continue
        if regular and is_feasible(system, state) and not any(same(state, known) for known in found):
            found.append(state)
    return found


def rough_equilibria(system: System) -> list[Any]:
    """As `find_equilibria`, in floating point only."""
    found: list[Any] = []
    for rough in _rough_roots(system, 0):
        if not _is_among(rough, found) and is_feasible(system, rough.tolist(), is_rough=True):
            found.append(rough)
    return found


def singular_equilibria(system: System, known: Sequence[Vector]) -> list[Vector]:
    """A few more feasible equilibria, by a damped search that also converges to a double root or a continuum."""
    found: list[Vector] = []
    faces: Counter[tuple[bool, ...]] = Counter()
    for rough in _rough_roots(system, 1, damped=True):
        face = tuple(rough == 0)
        if faces[face] >= 2 or faces.total() >= 8 or _is_among(rough, [*known, *found]):
            continue
        faces[face] += 1
        with suppress(Undecided):
            state = project(system, rough.tolist())
            if is_feasible(system, state) and not any(same(state, other, 1e-12) for other in (*known, *found)):
                found.append(state)
    return found


def project(system: System, guess: Sequence[Any]) -> Vector:
    """An equilibrium near the guess, isolated or not, by the method of Levenberg and Marquardt."""
    point = mp.matrix(guess)
    sizes = [abs(entry) or mp.mpf(1) for entry in point]
    distance = mp.inf
    for _ in range(_MAX_STEPS):
        residual, slopes = mp.matrix(system.residual(list(point))), system.residual_slopes(list(point))
        scaled = {(i, j): entry * sizes[j] for (i, j), entry in entries(slopes).items()}
        rows: list[Vector] = [[] for _ in range(slopes.rows)]
        for (i, _), entry in scaled.items():
            rows[i].append(entry)
        lengths = [mp.norm(row) or 1 for row in rows]
        residual = mp.matrix([gap / length for gap, length in zip(residual, lengths, strict=True)])
        slopes = sparse(slopes.rows, slopes.cols, {(i, j): entry / lengths[i] for (i, j), entry in scaled.items()})
        before, distance = distance, mp.norm(residual)
        if distance < 1e-32:
            return [mp.chop(entry, 1e-28) for entry in point]
        has_stalled = abs(before - distance) < 1e-6 * distance
        if distance > 1 or has_stalled:
            break
        step = solve(slopes, residual, damping=distance**1.5)
        point -= mp.matrix([mp.re(change) * size for change, size in zip(step, sizes, strict=True)])
    raise Undecided("Newton's method does not converge")


def is_isolated(system: System, state: Vector) -> bool:
    """Whether the equilibrium nearest to a slightly shaken state is the same one."""
    shaken = [entry + 1e-6 * (abs(entry) or 1) / mp.sqrt(index + 2) for index, entry in enumerate(state)]
    try:
        return same(state, project(system, shaken), 1e-15)
    except Undecided:
        return False


def _is_among(rough: Any, states: Sequence[Vector]) -> bool:
    return any(np.allclose(rough, np.array(state, dtype=float), rtol=1e-6, atol=1e-14) for state in states)


def _starts(system: System, draw: Any, count: int) -> Any:
    """Spread over twelve decades, or as far as the numbers in the model reach, and some on faces of the orthant."""
    model, size = system.model, len(system.model.states)
    numbers = [*system.values.values(), *(number for side in system.sides for number in side.atoms(sp.Rational))]
    largest = max([10**4, *(abs(precise(number)) for number in numbers)])
    highest = min(float(mp.log10(largest)) + 3, 100)
    decades = draw.uniform(-3, highest, (count, 1)) * draw.random((count, 1))
    points = 10 ** (decades + draw.normal(0, 1, (count, size)))
    points *= np.where([name in model.real for name in model.states], draw.choice([-1, 1], points.shape), 1)
    return points * (draw.random(points.shape) > draw.choice([0, 0, 0.3, 0.6], (count, 1)))


def _damped_steps(matrices: Any, residuals: Any, points: Any) -> Any:
    """As in `project`. An empty state stays so, and a point that rests without being a root gets an infinite step."""
    sizes = np.abs(points)
    scaled = matrices * sizes[:, None, :]
    lengths = np.linalg.norm(scaled, axis=2) + np.abs(residuals) + 1e-300
    scaled, residuals = scaled / lengths[..., None], residuals / lengths
    distances = np.linalg.norm(residuals, axis=1)
    damping = (distances**2 / 10 + 1e-11)[:, None, None] * np.eye(points.shape[1])
    normal = scaled.transpose(0, 2, 1) @ scaled + damping
    steps = np.linalg.solve(normal, scaled.transpose(0, 2, 1) @ residuals[..., None])[..., 0]
    stuck = (np.linalg.norm(steps, axis=1) < 1e-6) & (distances > 1e-4)
    return np.where(stuck[:, None], np.inf, steps * sizes)


def _linearised(residual: Callable[[Any], Any], points: Any) -> tuple[Any, Any]:
    """For each point, its residual and the Jacobian. `residual` takes and gives arrays with the states first."""
    size, widths = points.shape[1], 1e-7 * np.where(points == 0, 1, np.abs(points) + 1e-6).T
    moved = np.repeat(points.T[:, None, :], size + 1, axis=1)
    moved[range(size), range(size)] += widths
    images = residual(moved)
    return images[:, -1].T, ((images[:, :-1] - images[:, -1:]) / widths).transpose(2, 0, 1)


def _rough_roots(system: System, seed: int, damped: bool = False) -> list[Any]:
    """Half of the starts are kept from leaving the orthant."""
    model, function = system.model, system.on("numpy")
    size = len(model.states)
    count = max(int(STARTS * min(1, MOST_STATES / size) ** 2), 20)
    points = _starts(system, np.random.default_rng(seed), count // 5 if damped else count)
    signed = np.array([name in model.real for name in model.states])
    confined = (np.arange(len(points)) % 2 == 0)[:, None] & ~signed
    settled, active = np.zeros(len(points), dtype=bool), np.arange(len(points))

    def residual(at: Any) -> Any:
        sides = np.broadcast_arrays(*function(*at), at[0])[:-1]
        return np.stack(sides) - at if model.is_map else np.stack(sides)

    with np.errstate(all="ignore"):
        for _ in range(70):
            here = points[active]
            base, matrices = _linearised(residual, here)
            usable = np.isfinite(matrices).all(axis=(1, 2))
            matrices[~usable] = np.eye(size)
            if damped:
                steps = _damped_steps(matrices, base, here)
            else:
                usable &= np.isfinite(np.linalg.slogdet(matrices)[1])
                matrices[~usable] = np.eye(size)
                steps = np.linalg.solve(matrices, base[..., None])[..., 0]
            here = points[active] = np.where(confined[active], np.maximum(here - steps, here / 10), here - steps)
            finite = np.isfinite(here).all(axis=1)
            settled[active] = usable & finite & (np.abs(steps) <= 1e-7 * np.abs(here) + 1e-12).all(axis=1)
            has_arrived = settled[active] & (np.abs(steps) <= 1e-12 * np.abs(here) + 1e-20).all(axis=1)
            active = active[finite & ~has_arrived]
            if not len(active):
                break
        settled &= ((points > -1e-10) | signed).all(axis=1)
    roots = np.where(np.abs(points[settled]) < 1e-13, 0, points[settled])
    five_digits = "%.4e " * size
    distinct = {five_digits % tuple(root.tolist()): root for root in roots}
    # A continuum gives a different root from every start.
    return list(distinct.values())[:40]
