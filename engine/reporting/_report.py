"""A run as one self-contained HTML page, and its figures. Every text from a run is escaped."""

import html
import io
from collections.abc import Iterable, Sequence
from typing import Any

from engine.analysis.findings import _of_cfs, _of_shear
from engine.analysis.findings._finding import Finding, Options, Plot, line
from engine.reporting._finding_text import axis_label, note_lines, table_of, value_lines
from engine.reporting._reduced_runs import reduced_test_of
from engine.reporting._results import RunResults
from store._errors import ClayhopError
from store._schema import encode_table
from store._text import plain
from store._units import StressUnit
from store.runs._closing import ClosingFilled
from store.runs._events import ImportNote, Noted
from store.runs._points import curve_name
from store.runs._stage_events import ConsolidationReported

_MOST_POINTS_ON_A_LINE = 5000
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em; color: #1a1a1a }
table { border-collapse: collapse; margin: .5em 0 }
th, td { padding: .15em .8em; border-bottom: 1px solid #ddd; text-align: left }
td.number, th.number { text-align: right; font-variant-numeric: tabular-nums } svg { width: 100%; height: auto }
.simulated { background: #8b0000; color: white; padding: .5em 1em; font-weight: bold } h2 { margin-top: 1.6em }
"""


def _findings(run: RunResults, strains_pct: Sequence[float] | None) -> list[Finding]:
    record, options = reduced_test_of(run), Options(strains_pct=tuple(strains_pct or ()))
    if record.why_no_table:
        findings = [_of_shear.shear_test(record, Options(shear=number)) for number in range(1, len(record.shears) + 1)]
        for number, finding in enumerate(findings, 1):
            finding.title, finding.plots = f"Shear {number}" if len(findings) > 1 else "Shear", finding.plots[:3]
        return findings
    finding, count, lines = _of_cfs.cfs(record, options), run.analysis.curve_count, []
    for curve in range(count):
        on_curve = [
            (row.strain_pct, each.deviator_kpa)
            for row in record.dense_rows
            for each in row.circles
            if each.curve == curve
        ]
        own = [
            (point.strain_pct, point.deviator_kpa)
            for point in record.points
            if point.curve == curve and point.status == "accepted"
        ]
        lines += [line(curve_name(curve, count), *zip(*on_curve, strict=True))] if on_curve else []
        lines += [line("", *zip(*own, strict=True), marks_only=True)] if own else []
    finding.title, finding.plots = "Cohesion and friction", [Plot("strain_pct", "deviator_kpa", lines), *finding.plots]
    return [finding]


def _draw(plots: Sequence[Plot], unit: StressUnit, caption: str, kind: str) -> bytes:
    try:
        import matplotlib as mpl
        from matplotlib.figure import Figure
    except ImportError:
        raise ClayhopError(
            "Figures need matplotlib.", "Install clayhop with its figures extra: clayhop[figures]."
        ) from None
    with mpl.rc_context({"text.parse_math": False, "svg.hashsalt": "clayhop"}):
        rows = -(-len(plots) // 3)
        figure = Figure(figsize=(11, 3.6 * rows), layout="constrained")
        figure.suptitle(caption.encode("latin-1", "replace").decode("latin-1"))
        for number, plot in enumerate(plots, 1):
            axes = figure.add_subplot(
                rows, min(len(plots), 3), number, xlabel=axis_label(plot.x, unit), ylabel=axis_label(plot.y, unit)
            )
            for at, each in enumerate(plot.lines):
                stride = len(each.x) // _MOST_POINTS_ON_A_LINE + 1
                x, y = (
                    values[::stride] / (unit.kpa if key.endswith("_kpa") else 1)
                    for key, values in ((plot.x, each.x), (plot.y, each.y))
                )
                style = "k." if each.marks_only else ("-", "--", "-.", ":")[at // 2 % 4]
                look: dict[str, Any] = {"color": "0.55", "linewidth": 0.7} if each.is_limit else {"linewidth": 1.2}
                axes.plot(x, y, ":" if each.is_limit else style, label=each.name, markersize=3, **look)
            axes.grid(alpha=0.3)
            if sum(bool(each.name) for each in plot.lines) > 1:
                axes.legend()
        picture = io.BytesIO()
        figure.savefig(picture, format=kind, dpi=150, metadata={"Title": caption})
    return picture.getvalue()


def _caption(run: RunResults) -> str:
    return plain(f"{run.title[:60]} ({run.manifest.origin.replace('simulated', 'SIMULATED')})")


def figure_of(run: RunResults, unit: StressUnit, kind: str) -> bytes:
    if not (plots := [plot for finding in _findings(run, None) for plot in finding.plots]):
        raise ClayhopError("There is no shear to draw yet.")
    return _draw(plots, unit, _caption(run), kind)


def _tag(name: str, text: object, kind: str = "") -> str:
    return f"<{name}{f' class={kind}' if kind else ''}>{html.escape(plain(str(text)))}</{name}>"


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]], numbers: Sequence[int] = ()) -> str:
    def row(name: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(_tag(name, cell, "number" * (at in numbers)) for at, cell in enumerate(cells)) + "</tr>"

    return "<table>" + row("th", headings) + "".join(row("td", cells) for cells in rows) + "</table>"


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key.replace('_', ' ')} {_in_words(each)}" for key, each in value.items())
    return ", ".join(map(_in_words, value)) if isinstance(value, list) else str(value)


def _list(texts: Iterable[str]) -> str:
    return "<ul>" + ("".join(_tag("li", text) for text in texts) or "<li>None.</li>") + "</ul>"


def report_of(run: RunResults, unit: StressUnit, strains_pct: Sequence[float] | None) -> str:
    manifest, findings = run.manifest, _findings(run, strains_pct)
    specimen = run.specimen
    about = {
        "run": run.folder.name,
        "state": run.status.state,
        "data": manifest.origin,
        "source": manifest.source,
        "started": manifest.created,
    }
    about |= {"by": manifest.created_by, "clayhop": manifest.software_version, "corrections": run.corrections}
    logged = [event.text for event in run.events if event.fact.is_warning or event.text.startswith("Warning")]
    parts = [_tag("h1", run.title), _table((), [pair for pair in about.items() if pair[1]])]
    if manifest.origin == "simulated":
        parts.insert(0, _tag("p", "SIMULATED. This is not a test of soil.", "simulated"))
    parts += [
        _tag("h2", "Warnings"),
        _list([*(text for finding in findings for text in finding.warnings), *logged, *run.damage]),
    ]
    for finding in findings:
        try:
            svg = _draw(finding.plots, unit, _caption(run), "svg").decode()
            figure = svg[svg.index("<svg") :]
        except ClayhopError as error:
            figure = _tag("p", error)
        parts += [_tag("h2", f"{finding.title} (stresses in {unit.label})"), _list(value_lines(finding, unit)), figure]
        parts += [_table(*table_of(finding, unit)), _tag("p", note_lines(finding)[-1])]
    left_out = [str(point.number) for point in run.analysis.points if point.status == "left out"]
    parts += [_tag("p", f"Points left out in review: {', '.join(left_out) or 'none'}.")] * bool(run.analysis.points)
    parts += [
        _tag("h2", "Specimen"),
        _table(
            (), ((key.replace("_", " "), value) for key, value in encode_table(specimen).items()) if specimen else ()
        ),
    ]
    parts += [
        _list(
            [
                event.text
                for event in run.events
                if isinstance(event.fact, ImportNote | ClosingFilled | Noted | ConsolidationReported)
            ]
        )
    ]
    parts += [_tag("p", run.void_check.describe())] * bool(run.closing.best_water_content_pct)
    if run.amendments:
        parts += [_tag("h2", "Amendments"), _list(f"{each.text} ({each.user}, {each.at})" for each in run.amendments)]
    if manifest.plan and manifest.rig:
        parts += [
            _tag("h2", "Plan"),
            _table((), enumerate((_in_words(encode_table(stage)) for stage in manifest.plan.stages), 1)),
        ]
        now = run.history.description
        rig = encode_table(now.calibrations) | {"apparatus": encode_table(now.apparatus)}
        parts += [
            _tag("h2", f"Calibrations of the rig {manifest.rig.name}"),
            _table((), ((name, _in_words(each)) for name, each in rig.items())),
        ]
    head = f'<meta charset="utf-8">{_tag("title", _caption(run))}<style>{_STYLE}</style>'
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n' + "\n".join(parts) + "\n</body></html>\n"
