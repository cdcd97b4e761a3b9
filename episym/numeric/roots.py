"""Equilibria by Newton's method: from many seeded starts in floating point, then in multiprecision."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import mpmath as mp
import numpy as np

from episym.errors import Undecided
from episym.numeric.system import System, Vector, differences, eigenvalues, solve

STARTS = 600
# Newton's method halves the error at a double root, and needs 110 steps from 8 digits to 40.
_MAX_STEPS = 150
NEGLIGIBLE = 1e-28


def newton(function: Callable[[Vector], Vector], guess: Sequence[Any]) -> Vector:
    """A zero of the function, which may have more components than arguments."""
    point = [mp.mpf(entry) for entry in guess]
    for _ in range(_MAX_STEPS):
        residual = mp.matrix(function(point))
        if not point and mp.norm(residual, mp.inf) > 1e-40:
            break
        if mp.norm(residual, mp.inf) < 1e-120 or not point:
            return point
        step = solve(differences(function, point), residual)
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

    def whole(part: Vector) -> Vector:
        moved = dict(zip(moving, part, strict=True))
        return [moved.get(index, mp.mpf(entry)) for index, entry in enumerate(guess)]

    found = whole(newton(lambda part: system.residual(whole(part)), [guess[index] for index in moving]))
    return [entry if abs(entry) > 1e-40 else mp.mpf(0) for entry in found]


def is_feasible(system: System, state: Sequence[Any]) -> bool:
    model = system.model
    rests = replace(system, sides=tuple(model.bounded))(state) if model.bounded else []
    signed = all(entry >= 0 or name in model.real for name, entry in zip(model.states, state, strict=True))
    return signed and all(rest > -NEGLIGIBLE for rest in rests)


def same(left: Sequence[Any], right: Sequence[Any], tolerance: float = 1e-20) -> bool:
    return all(abs(a - b) <= tolerance * max(abs(a), abs(b)) + NEGLIGIBLE for a, b in zip(left, right, strict=True))


def find_equilibria(system: System, seed: int = 0) -> list[Vector]:
    """The feasible, nonsingular equilibria that the search meets. It may miss some."""
    found: list[Vector] = []
    for rough in _rough_roots(system, seed):
        if any(np.allclose(rough, np.array(known, dtype=float), rtol=1e-6, atol=1e-14) for known in found):
            continue
        try:
            state = polish(system, [float(entry) for entry in rough])
            regular = min(map(abs, eigenvalues(differences(system.residual, state)))) > 1e-20
        except Undecided:
            continue
        if regular and is_feasible(system, state) and not any(same(state, known) for known in found):
            found.append(state)
    return found


def _rough_roots(system: System, seed: int) -> list[Any]:
    """Starts spread over twelve decades, some on the faces of the orthant. Half are kept from leaving it."""
    model, function, draw = system.model, system.on("numpy"), np.random.default_rng(seed)
    size = len(model.states)
    signed = np.array([name in model.real for name in model.states])
    points = 10 ** (draw.uniform(-3, 7, (STARTS, 1)) * draw.random((STARTS, 1)) + draw.normal(0, 1, (STARTS, size)))
    points *= np.where(signed, draw.choice([-1, 1], points.shape), 1)
    points *= draw.random(points.shape) > draw.choice([0, 0, 0.3, 0.6], (STARTS, 1))
    confined = (np.arange(STARTS) % 2 == 0)[:, None] & ~signed

    def residual(at: Any) -> Any:
        return np.stack(np.broadcast_arrays(*function(*at.T), at[:, 0])[:-1], axis=1) - model.is_map * at

    with np.errstate(all="ignore"):
        for _ in range(70):
            base, widths = residual(points), 1e-7 * np.where(points == 0, 1, np.abs(points) + 1e-6)
            columns = [(residual(points + widths * unit) - base) / (widths @ unit)[:, None] for unit in np.eye(size)]
            matrices = np.stack(columns, axis=2)
            usable = np.isfinite(matrices).all(axis=(1, 2))
            matrices[~usable] = np.eye(size)
            usable &= np.isfinite(np.linalg.slogdet(matrices)[1])
            matrices[~usable] = np.eye(size)
            steps = np.linalg.solve(matrices, base[..., None])[..., 0]
            points = np.where(confined, np.maximum(points - steps, points / 10), points - steps)
        settled = (
            usable & (np.abs(steps) <= 1e-7 * np.abs(points) + 1e-12).all(axis=1) & np.isfinite(points).all(axis=1)
        )
        settled &= ((points > -1e-10) | signed).all(axis=1)
    roots = np.where(np.abs(points[settled]) < 1e-13, 0, points[settled])
    distinct = {tuple(f"{entry:.4e}" for entry in root): root for root in roots}
    # A continuum gives a different root from every start.
    return list(distinct.values())[:40]
