"""Time and memory of `episym analyze` on the two-group model, and of the same analysis on five groups.

Usage: python benchmarks/groups.py
"""

import multiprocessing
import resource
import subprocess
import sys
import time
from pathlib import Path

TWO_GROUPS = Path(__file__).parent.parent / "notebooks" / "models" / "two-groups.toml"


def five_groups(scheme):
    from episym import Model, analyze, discretize, in_groups

    one = Model.ode(
        {"S": "C - b*S*I + gamma*I - mu*S", "I": "b*S*I - (gamma + alpha + mu)*I"},
        infected=["I"],
        parameters={"C": 0.4, "b": 0.9, "gamma": 1, "alpha": 0.09, "mu": 0.01},
    )
    # Made-up rates, different for every group and pair.
    groups = range(1, 6)
    values = {f"b{i}{j}": f"0.2 + 0.13*{(3 * i + 5 * j) % 7}" for i in groups for j in groups}
    values |= {f"C{i}": f"0.01 + 0.05*{i}" for i in groups} | {f"mu{i}": f"0.01 + 0.003*{i}" for i in groups}
    found = analyze(discretize(in_groups(one, 5, "b").with_values(values), scheme).with_values(h=0.1))
    first = next(point for point in found["bifurcations"] if point["equilibrium"] == "endemic")
    verdicts = [(entry["kind"], entry["stability"]) for entry in found["equilibria"]]
    result = f"R0 = {found['r0']['value']:.6g}, {verdicts}, first {first['type']} at {first['at']['value']:.6g}"
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


if __name__ == "__main__":
    for scheme in ("euler", "nonstandard"):
        start = time.perf_counter()
        command = [Path(sys.executable).with_name("episym"), "analyze", TWO_GROUPS, "--scheme", scheme, "--json"]
        subprocess.run(command, check=True, capture_output=True)
        print(f"two groups, {scheme}: {time.perf_counter() - start:.1f} s")
        start = time.perf_counter()
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            result, memory = pool.apply(five_groups, (scheme,))
        print(f"five groups, {scheme}: {time.perf_counter() - start:.1f} s, {memory:.0f} MB; {result}")
