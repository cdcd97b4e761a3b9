"""Results in, matplotlib figures out. Each function returns the figure, and draws into `ax` if one is given."""

from episym.figures import style
from episym.lazy import exports

_PUBLIC = {
    "branches": ("bifurcation_diagram",),
    "captions": ("captioned",),
    "compartments": ("flow_diagram",),
    "diagrams": ("lyapunov_diagram", "orbit_diagram"),
    "fits": ("fit_plot", "profile_plot", "residual_plot"),
    "planes": ("basin_map", "parameter_plane"),
    "portraits": ("mark_equilibria", "phase_portrait", "time_series"),
}

__all__, __getattr__ = exports(__name__, _PUBLIC)
__all__ += ["style"]
