"""Time for the paper's whole test at --speed max: python -m benchmarks.whole_run

The baseline is a bare loop of the same number of ticks that only draws and formats noise.
"""

import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CLAYHOP = str(Path(sys.executable).with_name("clayhop"))
TICKS = 186_000


def seconds(work):
    start_s = time.perf_counter()
    work()
    return time.perf_counter() - start_s


def whole_run():
    with tempfile.TemporaryDirectory() as runs:
        command = [CLAYHOP, "--runs", runs, "run", "cfs", "--rig", "sim", "--speed", "max", "--wait"]
        subprocess.run(command, check=True, capture_output=True)


def baseline():
    for _ in range(TICKS):
        ",".join(f"{random.gauss(0, 1):.3f}" for _ in range(6))


if __name__ == "__main__":
    for work in (whole_run, baseline):
        print(f"{work.__name__}: {statistics.median(seconds(work) for _ in range(3)):.1f} s, median of 3")
