"""Derive the results of an epidemic model exactly, and check them numerically."""

from episym.lazy import exports

_PUBLIC = {
    "errors": ("BuildFailed", "CheckFailed", "EpisymError", "InputError", "Undecided"),
    "model.model": ("Model",),
    "model.files": ("dumps", "examples", "load", "loads"),
    "model.expressions": ("expression",),
    "model.printing": ("Markdown", "decimal", "equations", "latex", "table"),
    "model.groups": ("in_groups",),
    "model.schemes": ("discretize",),
    "symbolic.equilibria": ("equilibria",),
    "symbolic.reproduction": ("next_generation", "r0"),
    "symbolic.stability": ("characteristic_polynomial", "jacobian", "stability"),
    "symbolic.criteria": ("jury", "routh_hurwitz"),
    "symbolic.conservation": ("reduced",),
    "numeric.continuation": ("continuation",),
    "symbolic.critical": ("bifurcations",),
    "symbolic.centre_manifold": ("centre_manifold", "two_cycle"),
    "symbolic.locus": ("assume", "variables"),
    "symbolic.charts": ("rewrite",),
    "symbolic.global_tools": (
        "along",
        "around",
        "changes_into",
        "dulac",
        "first_integrals",
        "invariant",
        "lyapunov_function",
    ),
    "symbolic.proofs": ("Proof", "prove"),
    "numeric.orbits": ("orbit", "trajectory"),
    "numeric.stochastic": ("gillespie",),
    "numeric.cycles": ("cycle", "doublings"),
    "numeric.sweeps": ("basins", "sweep"),
    "verify.crosscheck": ("crosscheck",),
    "model.tables": ("read_series",),
    "verify.fitting": ("fit",),
    "verify.claims": ("agrees", "claim", "exactly", "numerically"),
    "verify.analysis": ("analyze",),
    "figures": ("figures",),
    "publish.contents": ("user_path",),
    "publish.report": ("build_report",),
    "publish.study": ("Study",),
}

__all__, __getattr__ = exports(__name__, _PUBLIC)


def __dir__() -> list[str]:
    return __all__
