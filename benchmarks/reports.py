"""Time and size of a PDF report: python -m benchmarks.reports"""

import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks._processes import clayhop, seconds
from benchmarks.opening import with_rows
from engine.reporting._results import RunResults
from store.runs._folder import RunFolder


def show(name, runs, *folders):
    path = Path(runs, "report.pdf")
    took_s = median(seconds(lambda: clayhop(runs, "export", *folders, "-o", path, "--force")) for _ in range(3))
    print(f"{name}: {took_s:.1f} s, {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as runs:
        made = {name: clayhop(runs, "run", name, "--rig", "sim", "--speed", "max", "--wait") for name in ("cfs", "cu")}
        for name, folder in made.items():
            run = RunResults(RunFolder(Path(folder)))
            show(f"{name}, {len(run.readings()['time_s']):,} readings", runs, folder)
        show("cu, 1,000,000 readings", runs, with_rows(run, 1_000_000, Path(runs, "long")).path)
    importing = [sys.executable, "-c", "import matplotlib.figure, reportlab.platypus, scipy.special"]
    print(f"baseline, importing the libraries: {seconds(lambda: subprocess.run(importing, check=True)):.1f} s")
