"""The one widget in front of textual-plot."""

from collections.abc import Sequence

import numpy as np
from textual.app import ComposeResult
from textual.containers import Vertical
from textual_plot import AxisFormatter, HiResMode, PlotWidget

from tui.widgets._bars import Text
from tui.widgets._chart_geometry import Axis, ChartSpec, round_axis, thin_line, thin_path, visible_pieces

_LABEL_CELLS = 7
_CURSOR_STEPS = 50
_GREATEST_ZOOM = 1024
# Markers in every cell would hide the curve that they lie on.
_CELLS_BETWEEN_MARKERS = 3
_NEVER_THINNED = "!x"


class _Labels(AxisFormatter):
    def __init__(self, *, powers_of_ten: bool) -> None:
        self._powers_of_ten = powers_of_ten

    def get_ticks(self, min_: float, max_: float, max_ticks: int = 8) -> list[float]:
        return list(round_axis(min_, max_, max_ticks).ticks)

    def get_labels_for_ticks(self, ticks: Sequence[float]) -> list[str]:
        return [f"{10**tick if self._powers_of_ten else round(tick, 9):z.5g}" for tick in ticks]


class Chart(Vertical):
    """Thins data to the screen, breaks lines at gaps, and redraws only when the picture would change."""

    def __init__(self, id: str) -> None:
        super().__init__(id=id)
        self._spec = ChartSpec("")
        self._blocks = False
        self._drawn: object = None
        self._zoom = 1
        # As a share of the data's width; None until the operator asks for a cursor.
        self._cursor: float | None = None
        self._title = Text(classes="line chart-title")
        self._axis_label = Text(classes="line chart-axis")
        self._empty = Text(classes="chart-empty")
        self._plot = PlotWidget(allow_pan_and_zoom=False)
        self._plot.can_focus = False

    def compose(self) -> ComposeResult:
        yield from (self._title, self._plot, self._empty, self._axis_label)

    def on_mount(self) -> None:
        self._plot.margin_top, self._plot.margin_bottom, self._plot.margin_left = 0, 1, _LABEL_CELLS
        self._plot.set_y_formatter(_Labels(powers_of_ten=False))

    def on_resize(self) -> None:
        self._draw()

    def show(self, spec: ChartSpec, *, blocks: bool) -> None:
        self._spec, self._blocks = spec, blocks
        self._draw()

    @property
    def is_zoomed(self) -> bool:
        return self._zoom > 1

    def reset_view(self) -> None:
        self._zoom, self._cursor = 1, None

    def move_cursor(self, direction: int) -> None:
        start = 0.5 if self._cursor is None else self._cursor + direction / _CURSOR_STEPS / self._zoom
        self._cursor = min(max(start, 0.0), 1.0)
        self._draw()

    def zoom(self, factor: float) -> None:
        """About the cursor, or the newest data. Zooming out of the whole view puts the cursor away."""
        if self._zoom == 1 and factor < 1:
            self._cursor = None
        self._zoom = int(min(max(self._zoom * factor, 1), _GREATEST_ZOOM))
        self._draw()

    def _draw(self) -> None:
        spec = self._spec
        columns, rows = self.size.width - _LABEL_CELLS - 2, self.size.height - 5
        known = [x for each in spec.series if (x := each.x[np.isfinite(each.x + each.y)]).size]
        self._title.show(spec.title)
        self._plot.display = drawable = bool(known) and columns > 4 and rows > 1
        self._empty.display = not drawable
        if not drawable:
            self._empty.show("Too small for a chart." if known else spec.why_empty)
            self._axis_label.show("")
            return
        first, last = min(float(x.min()) for x in known), max(float(x.max()) for x in known)
        centre = first + (last - first) * (1.0 if self._cursor is None else self._cursor)
        width = (last - first) / self._zoom
        left = min(max(centre - width / 2, first), last - width)
        x_axis = round_axis(left, left + width, columns // 7, least_step=float(spec.log_x and width > 2))
        cursor_x = None if self._cursor is None else min(max(centre, x_axis.low), x_axis.high)
        self._axis_label.show(self._caption(cursor_x))
        self._plot_series(x_axis, cursor_x, columns, rows)

    def _caption(self, cursor_x: float | None) -> str:
        spec = self._spec
        if cursor_x is None:
            return spec.x_label + (f" (zoom ×{self._zoom})" if self._zoom > 1 else "")
        values = []
        for series in spec.series:
            x, y = (values[np.isfinite(series.x + series.y)] for values in (series.x, series.y))
            if series.name and x.size and x.min() <= cursor_x <= x.max():
                order = np.argsort(x, kind="stable")
                values.append(f"{series.name} {np.interp(cursor_x, x[order], y[order]):.4g}")
        return f"{spec.x_label} {10**cursor_x if spec.log_x else cursor_x:.4g}: {', '.join(values) or 'no data'}"

    def _plot_series(self, x_axis: Axis, cursor_x: float | None, columns: int, rows: int) -> None:
        spec, plot = self._spec, self._plot
        pieces = [
            (series, x, y)
            for series in spec.series
            if series.least_zoom <= self._zoom
            for x, y in visible_pieces(series, x_axis)
        ]
        low = min((float(y.min()) for _, _, y in pieces), default=0.0)
        high = max((float(y.max()) for _, _, y in pieces), default=1.0)
        y_axis = round_axis(low, high, max(3, rows * 2 // 3), spec.least_y_span)
        mode, dots_across, dots_up = (HiResMode.HALFBLOCK, 1, 2) if self._blocks else (HiResMode.BRAILLE, 2, 4)
        marks = []
        for series, x, y in pieces:
            wide, tall = (columns, rows) if series.marker else (columns * dots_across, rows * dots_up)
            across, up = x_axis.dots(x, wide), y_axis.dots(y, tall)
            if series.marker:
                crowded = len(x) > columns / 2 and series.marker not in _NEVER_THINNED
                keys = across // _CELLS_BETWEEN_MARKERS if crowded else across * tall + up
                dots = np.column_stack([across, up])[np.unique(keys, return_index=True)[1]]
            else:
                dots = (thin_path if series.is_path else thin_line)(across, up)
            marks.append((series, x_axis.centres(dots[:, 0], wide), y_axis.centres(dots[:, 1], tall)))
        picture = (x_axis, y_axis, cursor_x, mode, [(each.marker, x.tobytes(), y.tobytes()) for each, x, y in marks])
        if picture == self._drawn:
            return
        self._drawn = picture
        plot.clear()
        plot.set_x_formatter(_Labels(powers_of_ten=spec.log_x))
        plot.set_xlimits(x_axis.low, x_axis.high)
        plot.set_ylimits(y_axis.low, y_axis.high)
        plot.set_xticks(x_axis.ticks)
        plot.set_yticks(y_axis.ticks)
        for series, x, y in marks:
            if series.marker:
                plot.scatter(x, y, marker=series.marker, marker_style=series.colour)
            else:
                plot.plot(x, y, line_style=series.colour, hires_mode=mode)
        if cursor_x is not None:
            plot.add_v_line(x_axis.centres(x_axis.dots(np.array(cursor_x), columns), columns).item(), "white")
