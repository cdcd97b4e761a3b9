"""Wall time of the whole appendix, built from nothing and then again, and of `episym --help`.

Usage: python benchmarks/report.py
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def timed(*arguments):
    start = time.perf_counter()
    subprocess.run([Path(sys.executable).with_name("episym"), *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    print(f"episym --help: {statistics.median(timed('--help') for _ in range(9)):.2f} s")
    claims = set()
    for _ in range(2):
        with tempfile.TemporaryDirectory() as folder:
            os.environ["EPISYM_CACHE"] = os.environ["MPLCONFIGDIR"] = str(Path(folder, "cache"))
            for what in ("from nothing", "unchanged"):
                print(f"episym report, {what}: {timed('report', '--out', Path(folder, 'out')):.1f} s", flush=True)
                claims.add(Path(folder, "out", "claims.json").read_bytes())
    sys.exit("The builds gave different claims." if len(claims) > 1 else print("All four builds gave the same claims."))
