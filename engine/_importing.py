"""Makes a run folder from a table, labelled points or a raw log."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from msgspec.structs import replace

from engine._import_reduction import ImportCorrections, Reduced, reduce_channels
from engine.analysis._hop_finder import find_points
from engine.analysis._table import FLAG_MEANINGS
from store._catalog import Store, slug
from store._columns import COLUMNS, HEADER, encode_row
from store._errors import ClayhopError
from store._folder import READINGS_FILE, RunFolder
from store._manifest import Imported, Manifest, Origin, Outcome
from store._plan import Specimen
from store._records import Event, Point, point_event
from store._stamps import now_utc, software_version, user_name
from store._toml import dump_document
from store.importers._channels import Channels

Layout = Literal["table", "points", "log"]

_MOST_CURVES = 12
# The pace that is assumed when a log has no time; only ratios of times matter to the result.
_ROW_S = 10.0


@dataclass(frozen=True)
class ImportRequest:
    path: Path
    maps: Sequence[str] = ()
    specimen: Specimen | None = None
    corrections: ImportCorrections | None = None
    title: str = ""
    origin: Origin = "imported"
    source: str = ""
    consolidation_kpa: float | None = None


def import_file(store: Store, request: ImportRequest) -> tuple[RunFolder, list[str]]:
    """The new run, and notes on how the file was understood. A failure leaves nothing behind."""
    try:
        channels = Channels(request.path, request.maps)
        reduced = reduce_channels(channels, request.specimen, request.corrections)
        layout, points = _read_points(channels, reduced)
    except ClayhopError as error:
        raise error if error.key == str(request.path) else error.within(request.path) from None
    notes = [channels.describe(), *reduced.notes]
    simulated = "simulated" in channels.texts("origin")
    now, name = now_utc(), request.path.name
    manifest = Manifest(
        title=request.title or request.path.stem,
        origin="simulated" if simulated else request.origin,
        source=request.source,
        created=now,
        created_by=user_name(),
        software_version=software_version(),
        outcome=Outcome(state="finished", reason=f"Imported from {name}.", at=now),
        imported=Imported(
            file=name, layout=layout, specimen=request.specimen, consolidation_kpa=request.consolidation_kpa
        ),
    )
    events = [Event(0.0, "imported", text) for text in (f"Imported {name} as a {layout} file.", *notes)]
    events += [
        point_event(
            point,
            f"Point {point.number}: q {point.deviator_kpa:.1f} kPa at {point.strain_pct:.3f} %.",
            point.time_s or 0.0,
        )
        for point in points
    ]
    files = {f"original/{slug(request.path.stem)}.{slug(request.path.suffix or 'txt')}": request.path.read_bytes()}
    if layout == "log":
        files[READINGS_FILE] = _readings_file(reduced)
    if request.corrections:
        files["corrections.toml"] = dump_document(request.corrections)
    return store.create(manifest, events, files), notes


def _readings_file(reduced: Reduced) -> bytes:
    count = len(reduced.columns["strain_pct"])
    columns = {"stage": np.ones(count)} | reduced.columns
    rows = np.column_stack([columns.get(name, np.full(count, np.nan)) for name in COLUMNS])
    return HEADER + b"".join(map(encode_row, rows.tolist()))


def _read_points(channels: Channels, reduced: Reduced) -> tuple[Layout, list[Point]]:
    values = np.column_stack([reduced.columns[name] for name in ("strain_pct", "deviator_kpa", "sigma1_eff_kpa")])
    whole = np.isfinite(values.sum(axis=1))
    if whole.sum() < 2:
        raise ClayhopError("Fewer than two rows have a strain, a q and a σ1′.", "Check the columns with --map.")
    # A log may start before shear does.
    first_whole = int(whole.argmax()) if channels.has("time") and not channels.has("curve") else 0
    unused = sorted([*channels.passed_over, *channels.lines[first_whole:][~whole[first_whole:]].tolist()])
    if unused:
        reduced.notes.append(f"Lines without all the numbers were not used: {len(unused)}, first line {unused[0]}.")
    rows_at_strain = Counter(values[whole, 0].tolist())
    paired = sum(count for count in rows_at_strain.values() if 1 < count <= _MOST_CURVES) / whole.sum()
    if not channels.has("curve") and (channels.has("time") or paired < 0.75 or not _levels_differ(values[whole])):
        return "log", _find_log_points(channels, reduced)
    rows = zip(
        values.tolist(),
        channels.texts("flags"),
        channels.texts("status"),
        reduced.columns["time_s"].tolist(),
        strict=True,
    )
    points = {
        index: Point(
            number=0,
            curve=0,
            strain_pct=round(strain_pct, 10),
            deviator_kpa=deviator_kpa,
            sigma1_eff_kpa=sigma1_eff_kpa,
            time_s=time_s if np.isfinite(time_s) else None,
            flags=tuple(flag for flag in flags.split() if flag in (*FLAG_MEANINGS, "manual")),
            status="discarded" if status.lower() in ("discarded", "left out") else "accepted",
        )
        for index, ((strain_pct, deviator_kpa, sigma1_eff_kpa), flags, status, time_s) in enumerate(rows)
        if whole[index]
    }
    tabulated = not channels.has("curve") or paired == 1
    curves = _curves_by_rank(points) if tabulated else _curves_by_label(points, channels)
    numbered = [
        replace(point, number=number, curve=curves[index]) for number, (index, point) in enumerate(points.items(), 1)
    ]
    return "table" if tabulated else "points", numbered


def _levels_differ(values: np.ndarray) -> bool:
    """In a log with a coarse strain channel, rows also share strains, but at nearly the same σ1′."""
    ordered = values[np.argsort(values[:, 0], kind="stable")]
    steps_kpa = np.abs(np.diff(ordered[:, 2]))[np.diff(ordered[:, 0]) == 0]
    return bool(np.median(steps_kpa) > 0.01 * np.median(np.abs(values[:, 2])))


def _curves_by_rank(points: dict[int, Point]) -> dict[int, int]:
    """At each strain the highest σ1′ is on the first curve and the lowest on the last."""
    groups: dict[float, list[int]] = defaultdict(list)
    for index in sorted(points, key=lambda index: -points[index].sigma1_eff_kpa):
        groups[points[index].strain_pct].append(index)
    last = max(map(len, groups.values())) - 1
    return {
        index: last if rank == len(group) - 1 > 0 else rank
        for group in groups.values()
        for rank, index in enumerate(group)
    }


def _curves_by_label(points: dict[int, Point], channels: Channels) -> dict[int, int]:
    labels = [label.casefold() for label in channels.texts("curve")]
    stresses_kpa = defaultdict(list)
    for index, point in points.items():
        if not labels[index]:
            raise ClayhopError("The point has no curve label.", "Fill it in.", f"line {channels.lines[index]}")
        stresses_kpa[labels[index]].append(point.sigma1_eff_kpa)
    if not 2 <= len(stresses_kpa) <= _MOST_CURVES:
        raise ClayhopError(
            f"The curve column has {len(stresses_kpa)} different labels.",
            f"Give all the points of one level the same label; a test has 2 to {_MOST_CURVES} levels.",
        )
    order = sorted(stresses_kpa, key=lambda label: -float(np.median(stresses_kpa[label])))
    return {index: order.index(labels[index]) for index in points}


def _find_log_points(channels: Channels, reduced: Reduced) -> list[Point]:
    columns = reduced.columns
    time_s = columns["time_s"] if channels.has("time") else np.arange(len(channels.lines)) * _ROW_S
    timed = np.flatnonzero(np.isfinite(time_s + columns["strain_pct"]))
    if (backwards := np.flatnonzero(np.diff(time_s[timed]) < 0)).size:
        raise ClayhopError(
            "The time goes backwards.",
            "Sort the rows by time, or map a time that counts from the start of the test.",
            f"line {channels.lines[timed[backwards[0] + 1]]}",
        )
    void_change_pct = time_s * np.nan if reduced.void_ratio_change_pct is None else reduced.void_ratio_change_pct
    stresses = [columns[name] for name in ("strain_pct", "deviator_kpa", "sigma1_eff_kpa")]
    points = find_points(np.column_stack([time_s, *stresses, void_change_pct]))
    if not points:
        reduced.notes.append(
            "σ1′ does not hop between levels, so there is no CFS table. If these rows are points, add a curve column."
        )
        return []
    levels_kpa = [
        np.median([point.sigma1_eff_kpa for point in points if point.curve == curve])
        for curve in sorted({point.curve for point in points})
    ]
    unsettled = sum("unsettled" in point.flags for point in points)
    reduced.notes.append(
        f"Found levels at {', '.join(f'{level:.1f}' for level in levels_kpa)} kPa and {len(points)} points, "
        f"{unsettled} of them unsettled."
    )
    return points if channels.has("time") else [replace(point, time_s=None) for point in points]
