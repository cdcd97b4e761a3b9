"""Wall time of `episym fit` on the boarding-school influenza series, and the coverage of intervals on simulated data.

Usage: python benchmarks/fitting.py CSV

The file has the columns date and in_bed (BMJ 1978;1:578, as in the R package outbreaks).
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from episym import fit, load, trajectory

RUNS = 200

if __name__ == "__main__":
    options = ["--time", "date", "--observe", "I=in_bed", "--free", "beta,gamma", "--set", "S=760", "--set", "I=3"]
    start = time.perf_counter()
    subprocess.run([Path(sys.executable).with_name("episym"), "fit", "sir", sys.argv[1], *options], check=True)
    print(f"{time.perf_counter() - start:.1f} s")

    sir, draw = load("sir"), np.random.default_rng(0)
    curve, truths = trajectory(sir, 40, points=11), {"beta": 0.5, "gamma": 0.2, "beta/gamma": 2.5}
    for loss in ("squares", "poisson"):
        hits = np.zeros(len(truths))
        for _ in range(RUNS):
            seen = draw.normal(curve["I"], 8) if loss == "squares" else draw.poisson(curve["I"])
            found = fit(sir, curve.times, {"I": seen}, ["beta", "gamma"], loss=loss, starts=1)
            hits += [
                found.profile(name).interval[0] < truth < found.profile(name).interval[1]
                for name, truth in truths.items()
            ]
        print(f"{loss}: coverage of {', '.join(truths)} in {RUNS} simulated series: {np.round(100 * hits / RUNS, 1)}")
