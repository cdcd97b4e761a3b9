"""Derive the results of an epidemic model exactly, and check them numerically."""

from importlib import import_module
from typing import Any

# Names load on first use, so that `episym --help` does not wait for SymPy.
_PUBLIC = {
    "errors": ("BuildFailed", "CheckFailed", "EpisymError", "InputError", "Undecided"),
    "model.model": ("Model",),
    "model.files": ("load",),
    "model.schemes": ("discretize",),
    "symbolic.equilibria": ("equilibria",),
    "symbolic.reproduction": ("next_generation", "r0"),
    "symbolic.stability": ("characteristic_polynomial", "jacobian", "stability"),
    "symbolic.criteria": ("jury", "routh_hurwitz"),
    "symbolic.bifurcations": ("bifurcations",),
    "symbolic.centre_manifold": ("centre_manifold",),
    "symbolic.locus": ("assume",),
    "symbolic.charts": ("rewrite",),
    "symbolic.proofs": ("prove",),
    "verify.crosscheck": ("crosscheck",),
    "verify.claims": ("claim", "exactly", "numerically"),
    "verify.analysis": ("analyze",),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'episym' has no attribute '{name}'")
    return getattr(import_module(f"episym.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
