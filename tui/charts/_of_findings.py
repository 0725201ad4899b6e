"""A finding's plots as text charts."""

from string import ascii_uppercase

import numpy as np

from engine.analysis.findings._finding import Plot
from engine.reporting._finding_text import axis_label, label
from store._text import plain
from store._units import StressUnit
from tui.charts._geometry import LIMIT_COLOUR, ChartSpec, Series

_COLOURS = ("bright_cyan", "bright_yellow", "bright_green", "bright_magenta", "bright_red", "white")
_LETTERS_ON_A_LINE = 3


def chart_of(plot: Plot, unit: StressUnit) -> ChartSpec:
    """Where there are several named lines, letters on them stand in for colour."""
    named = [line for line in plot.lines if line.name and not line.is_limit]
    series: list[Series] = []
    letters, legend = [], []
    for line in plot.lines:
        x, y = (
            values / (unit.kpa if key.endswith("_kpa") else 1) for key, values in ((plot.x, line.x), (plot.y, line.y))
        )
        x = np.log10(np.where(x > 0, x, np.nan)) if plot.log_x else x
        place = next((index for index, other in enumerate(named) if other is line), 0)
        colour, letter = _COLOURS[place % len(_COLOURS)], ascii_uppercase[place % 26]
        if line.is_limit:
            series.insert(0, Series(x, y, LIMIT_COLOUR, name=line.name))
            continue
        if line.marks_only:
            letters.append(Series(x, y, colour, "o"))
            continue
        is_lettered = bool(line.name) and sum(not each.marks_only for each in named) > 1
        name = letter if is_lettered else line.name or (label(plot.y, unit)[0] if len(plot.lines) == 1 else "")
        series.append(Series(x, y, colour, name=name, is_path=line.is_path))
        if is_lettered and len(x):
            spots = np.linspace(0, len(x) - 1, _LETTERS_ON_A_LINE + 1).astype(int)[1:]
            letters.append(Series(x[spots], y[spots], colour, letter))
            legend.append(f"{letter} {plain(line.name)}")
    return ChartSpec(
        "  ".join([axis_label(plot.y, unit), *legend]), axis_label(plot.x, unit), series + letters, log_x=plot.log_x
    )
