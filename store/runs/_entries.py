"""What a run records: readings, events, points and its live status. Plain data."""

import math
from collections.abc import Iterable
from typing import Any, Literal

import msgspec

RunState = Literal["running", "paused", "faulted", "interrupted", "copy", "stopped", "finished"]
LIVE_STATES = ("running", "paused", "faulted")


class Reading(msgspec.Struct):
    """Every sensor at one moment, calibrated. Compression and water leaving the specimen are positive."""

    time_s: float
    cell_kpa: float
    back_kpa: float
    pore_kpa: float
    load_n: float
    displacement_mm: float
    volume_mm3: float


class Event(msgspec.Struct, omit_defaults=True):
    """A line of the event log. `time_s` is run time, and `at` the wall clock in UTC."""

    time_s: float
    kind: str
    text: str
    at: str = ""
    user: str = ""
    data: dict[str, Any] = {}


class Point(msgspec.Struct, frozen=True, kw_only=True):
    """A point on a stress-strain curve. Curve 0 has the highest σ1′.

    `lag_kpa` is how far q may still have had to rise (or, below zero, to fall) when the point was taken.
    The doubts are 95 % limits of the rig's own errors, which neighbouring points share.
    """

    number: int
    curve: int
    strain_pct: float
    deviator_kpa: float
    sigma1_eff_kpa: float
    time_s: float | None = None
    void_ratio_change_pct: float | None = None
    lag_kpa: float = 0.0
    deviator_doubt_kpa: float = 0.0
    strain_doubt_pct: float = 0.0
    pressure_doubt_kpa: float = 0.0
    flags: tuple[str, ...] = ()
    status: Literal["accepted", "discarded", "left out"] = "accepted"


class HopStatus(msgspec.Struct):
    curve: int
    levels_kpa: tuple[float, ...]
    hops: int
    points_taken: int
    points_discarded: int


class Timer(msgspec.Struct):
    """The wait that a stage is in. `left_s` is an estimate, or None if there is none."""

    waiting_for: str
    elapsed_s: float
    shortest_s: float | None = None
    longest_s: float | None = None
    left_s: float | None = None


class Progress(msgspec.Struct):
    phase: str
    timer: Timer
    hop: HopStatus | None = None
    details: dict[str, str] = {}


class Status(msgspec.Struct, kw_only=True):
    """What a runner last published."""

    state: RunState
    pid: int | None = None
    stage: str = ""
    stage_number: int = 0
    time_s: float = 0.0
    readings: int = 0
    speed: str = ""
    fault: str = ""
    later_faults: list[str] = []
    refilling: str = ""
    timer_runs: bool = True
    notices: list[str] = []
    instructions: list[str] = []
    reading_due_in_s: float | None = None
    progress: Progress | None = None
    latest: dict[str, float | None] = {}

    def value(self, column: str) -> float:
        value = self.latest.get(column)
        return math.nan if value is None else value


_STATUS_AFTER = {"point_discarded": "discarded", "point_left_out": "left out", "point_put_back": "accepted"}


def point_event(point: Point, text: str, time_s: float) -> Event:
    return Event(time_s, "point_taken", text, data=msgspec.to_builtins(point))


def points_from(events: Iterable[Event]) -> list[Point]:
    """Every point in the events, with its latest status, and its strain from the zero that was found after it."""
    points: dict[int, Point] = {}
    for event in events:
        if event.kind == "point_taken":
            point = msgspec.convert(event.data, Point)
            points[point.number] = point
        elif event.kind == "strain_zeroed":
            for point in list(points.values()):
                if (point.time_s or 0.0) >= event.data["from_s"]:
                    strain_pct = round(point.strain_pct - event.data["shift_pct"], 5)
                    points[point.number] = msgspec.structs.replace(point, strain_pct=strain_pct)
        elif event.kind in _STATUS_AFTER and (number := event.data.get("number")) in points:
            points[number] = msgspec.structs.replace(points[number], status=_STATUS_AFTER[event.kind])
    return list(points.values())


def curve_name(curve: int, curve_count: int) -> str:
    if curve == 0:
        return "high" if curve_count > 1 else "only"
    return "low" if curve == curve_count - 1 else f"mid{curve}"
