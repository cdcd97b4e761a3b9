"""CPU time from a model's equations to a closed-form Neimark-Sacker coefficient, each run in a new process.

Usage: python benchmarks/derivations.py
"""

import multiprocessing
import statistics
import time
from pathlib import Path

SIS = Path(__file__).parent.parent / "notebooks" / "models" / "sis.toml"
RUNS = 5


def derive(scheme):
    start = time.process_time()
    from episym import bifurcations, discretize, equilibria, load

    imported = time.process_time()
    points = bifurcations(equilibria(discretize(load(SIS), scheme)).endemic, "h")
    coefficient = points[-1].coefficient
    return imported - start, time.process_time() - imported, str(coefficient)


if __name__ == "__main__":
    for scheme in ("euler", "nonstandard"):
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            imports, derivations, formulas = zip(*pool.map(derive, [scheme] * RUNS, chunksize=1), strict=True)
        print(f"{scheme}: d = {formulas[0]}")
        print(f"  median of {RUNS}: {statistics.median(derivations):.2f} s, imports {statistics.median(imports):.2f} s")
