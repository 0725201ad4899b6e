"""Makes a run folder from a table, labelled points or a raw log."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
from msgspec.structs import replace

from engine.analysis.cfs._hop_finder import find_points
from engine.analysis.cfs._table import FLAG_MEANINGS
from engine.importing._stages import choose_stage, compare_with_raw, zero_the_strain
from engine.importing._stresses import ImportCorrections, Reduced, reduce_channels
from store._catalog import Store, slug
from store._columns import encode_columns
from store._errors import ClayhopError, describe_os_error
from store._files import blocks_of, replace_file
from store._schema import Table, decode_table
from store._stamps import now_utc, software_version, user_name
from store._toml import dump_document, find_document, read_document
from store.importers._channels import Channels
from store.plans._plan import Specimen
from store.runs._events import Event, ImportNote
from store.runs._folder import READINGS_FILE, RunFolder
from store.runs._manifest import Imported, Manifest, Origin, Outcome
from store.runs._points import Point
from store.runs._stage_events import BChecked

Layout = Literal["table", "points", "log"]

_MOST_CURVES = 12
# The pace that is assumed when a log has no time; only ratios of times matter to the result.
_ROW_S = 10.0


class SavedMapping(Table, frozen=True, kw_only=True):
    """How to read files of one kind."""

    maps: tuple[str, ...] = ()
    sheet: str = ""
    stage: int | None = None

    def save(self, store: Store, name: str) -> Path:
        path = store.root / "mappings" / f"{slug(name)}.toml"
        if path.exists():
            raise ClayhopError(
                f"There is already a mapping called '{path.stem}'.", f"Choose another name, or delete {path}."
            )
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            replace_file(path, dump_document(self))
        except OSError as error:
            raise describe_os_error(error) from None
        return path

    @classmethod
    def load(cls, store: Store, name: str) -> "SavedMapping":
        return read_document(find_document(name, store.mappings(), "saved mapping"), cls)


@dataclass(frozen=True)
class ImportRequest:
    path: Path
    mapping: SavedMapping = field(default_factory=SavedMapping)
    height: str = ""
    diameter: str = ""
    corrections: ImportCorrections | None = None
    title: str = ""
    origin: Origin = "imported"
    source: str = ""
    consolidation_kpa: float | None = None


def _find_specimen(request: ImportRequest, channels: Channels) -> Specimen | None:
    size = {key: text for key, text in (("height", request.height), ("diameter", request.diameter)) if text}
    stated = {
        "height": channels.length_in_preamble_mm("height", "length"),
        "diameter": channels.length_in_preamble_mm("diameter"),
    }
    taken = {key: f"{length_mm:g} mm" for key, length_mm in stated.items() if length_mm and key not in size}
    try:
        specimen = decode_table(taken | size, Specimen) if size or len(taken) == 2 else None
    except ClayhopError as error:
        if not size:
            return None
        raise ClayhopError(error.cause.replace("This key", "It"), error.mend, f"--{error.key}") from None
    if specimen and taken and not channels.has("deviator", "strain"):
        channels.note(
            f"The size is the preamble's, {' and '.join(taken.values())}. If consolidation changed it, "
            "give --height and --diameter."
        )
    return specimen


class Import:
    """A file, read and understood but not yet stored. `channels` is there as soon as its table is found."""

    def __init__(self, request: ImportRequest) -> None:
        self._request = request
        self.channels: Channels | None = None
        self.notes: list[str] = []

    def read(self) -> None:
        request = self._request
        try:
            self.channels = channels = Channels(request.path, request.mapping.maps, request.mapping.sheet)
            self._specimen = _find_specimen(request, channels)
            self._b_value = choose_stage(channels, request.mapping.stage)
            self.reduced = reduce_channels(channels, self._specimen, request.corrections)
            zero_the_strain(channels, self.reduced)
            self._layout, self._points = _read_points(channels, self.reduced)
            compare_with_raw(channels, self.reduced, self._specimen)
        except ClayhopError as error:
            raise error if error.key == str(request.path) else error.within(request.path) from None
        self._origin: Origin = "simulated" if "simulated" in channels.texts("origin") else request.origin
        self.notes = [channels.describe(), *channels.notes]

    def store_in(self, store: Store) -> RunFolder:
        """A failure leaves nothing behind."""
        request, now, name = self._request, now_utc(), self._request.path.name
        manifest = Manifest(
            title=request.title or request.path.stem,
            origin=self._origin,
            source=request.source,
            created=now,
            created_by=user_name(),
            software_version=software_version(),
            outcome=Outcome(state="finished", reason=f"Imported from {name}.", at=now),
            imported=Imported(
                file=name, layout=self._layout, specimen=self._specimen, consolidation_kpa=request.consolidation_kpa
            ),
        )
        events = [
            Event(0.0, ImportNote(), text) for text in (f"Imported {name} as a {self._layout} file.", *self.notes)
        ]
        if self._b_value:
            events.append(Event(0.0, BChecked(self._b_value), f"B = {self._b_value:.3f}, from the file."))
        events += [
            Event(
                point.time_s or 0.0,
                point,
                f"Point {point.number}: q {point.deviator_kpa:.1f} kPa at {point.strain_pct:.3f} %.",
            )
            for point in self._points
        ]
        files: dict[str, bytes | Iterable[bytes]] = {
            f"original/{slug(request.path.stem)}.{slug(request.path.suffix or 'txt')}": blocks_of(request.path)
        }
        if self._layout == "log":
            files[READINGS_FILE] = encode_columns(self.reduced.columns)
        if request.corrections:
            files["corrections.toml"] = dump_document(request.corrections)
        return store.create(manifest, events, files)


def _read_points(channels: Channels, reduced: Reduced) -> tuple[Layout, list[Point]]:
    values = np.column_stack([reduced.columns[name] for name in ("strain_pct", "deviator_kpa", "sigma1_eff_kpa")])
    whole = np.isfinite(values.sum(axis=1))
    if whole.sum() < 2:
        raise ClayhopError("Fewer than two rows have a strain, a q and a σ1′.", "Check the columns with --map.")
    carries_points = channels.has("point_strain", "point_deviator", "point_sigma1_eff", "curve")
    # A log may start before shear does.
    first_whole = int(whole.argmax()) if channels.has("time") and (carries_points or not channels.has("curve")) else 0
    unused = sorted([*channels.passed_over, *channels.lines[first_whole:][~whole[first_whole:]].tolist()])
    if unused:
        channels.note(f"Warning: {len(unused)} line(s) without all the numbers were not used, first line {unused[0]}.")
    if carries_points:
        values = np.column_stack([channels.values(f"point_{role}") for role in ("strain", "deviator", "sigma1_eff")])
        whole = np.isfinite(values.sum(axis=1))
    counts = np.unique(values[whole, 0], return_counts=True)[1]
    paired = counts[(counts > 1) & (counts <= _MOST_CURVES)].sum() / max(whole.sum(), 1)
    if not channels.has("curve") and (channels.has("time") or paired < 0.75 or not _levels_differ(values[whole])):
        return "log", _find_log_points(channels, reduced)
    flags, statuses, times_s = channels.texts("flags"), channels.texts("status"), reduced.columns["time_s"]
    lags_kpa, deviator_doubts_kpa, strain_doubts_pct, pressure_doubts_kpa = (
        np.nan_to_num(channels.values(role)) if channels.has(role) else np.zeros(len(values))
        for role in ("point_lag", "point_deviator_doubt", "point_strain_doubt", "point_pressure_doubt")
    )
    points = {
        index: Point(
            number=0,
            curve=0,
            strain_pct=round(float(values[index, 0]), 10),
            deviator_kpa=float(values[index, 1]),
            sigma1_eff_kpa=float(values[index, 2]),
            time_s=float(times_s[index]) if np.isfinite(times_s[index]) else None,
            lag_kpa=float(lags_kpa[index]),
            deviator_doubt_kpa=float(deviator_doubts_kpa[index]),
            strain_doubt_pct=float(strain_doubts_pct[index]),
            pressure_doubt_kpa=float(pressure_doubts_kpa[index]),
            flags=tuple(flag for flag in (flags[index].split() if flags else ()) if flag in (*FLAG_MEANINGS, "manual")),
            status="discarded" if statuses and statuses[index].lower() in ("discarded", "left out") else "accepted",
        )
        for index in np.flatnonzero(whole).tolist()
    }
    tabulated = not carries_points and (not channels.has("curve") or paired == 1)
    curves = _curves_by_rank(points) if tabulated else _curves_by_label(points, channels)
    numbered = [
        replace(point, number=number, curve=curves[index]) for number, (index, point) in enumerate(points.items(), 1)
    ]
    return "log" if carries_points else "table" if tabulated else "points", numbered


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
    if not 1 <= len(stresses_kpa) <= _MOST_CURVES:
        raise ClayhopError(
            f"The curve column has {len(stresses_kpa)} different labels.",
            f"Give all the points of one level the same label; a test has up to {_MOST_CURVES} levels.",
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
        channels.note(
            "σ1′ does not hop between levels, so there is no CFS table. If these rows are points, add a curve column."
        )
        return []
    levels_kpa = [
        np.median([point.sigma1_eff_kpa for point in points if point.curve == curve])
        for curve in sorted({point.curve for point in points})
    ]
    unsettled = sum("unsettled" in point.flags for point in points)
    channels.note(
        f"Found levels at {', '.join(f'{level:.1f}' for level in levels_kpa)} kPa and {len(points)} points, "
        f"{unsettled} of them unsettled."
    )
    return points if channels.has("time") else [replace(point, time_s=None) for point in points]
