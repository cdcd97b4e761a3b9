"""A map iterated at many parameter values or starting points at once, in compiled code."""

from episym.numeric.sweeps.attractors import Basins, basins
from episym.numeric.sweeps.endings import APERIODIC, ESCAPED
from episym.numeric.sweeps.grid import Sweep, sweep

__all__ = ["APERIODIC", "ESCAPED", "Basins", "Sweep", "basins", "sweep"]
