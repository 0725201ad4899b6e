"""Time for the paper's whole test at --speed max: python -m benchmarks.whole_run

The baseline is a bare loop of the same number of ticks that only draws and formats noise.
"""

import random
import statistics
import tempfile

from benchmarks._processes import clayhop, seconds

TICKS = 186_000


def whole_run():
    with tempfile.TemporaryDirectory() as runs:
        clayhop(runs, "run", "cfs", "--rig", "sim", "--speed", "max", "--wait")


def baseline():
    for _ in range(TICKS):
        ",".join(f"{random.gauss(0, 1):.3f}" for _ in range(6))


if __name__ == "__main__":
    for work in (whole_run, baseline):
        print(f"{work.__name__}: {statistics.median(seconds(work) for _ in range(3)):.1f} s, median of 3")
