"""Drained and undrained tests as AGS 4.1.1: TREG and TRET, with their parent groups."""

import math
import unicodedata
from dataclasses import dataclass

import numpy as np

from engine.analysis import _formulas as formulas
from engine.analysis._reduced_test import ReducedTest, Shear
from engine.reporting._reduced_runs import reduced_test_of
from engine.reporting._results import RunResults
from store._errors import ClayhopError
from store._stamps import now_utc, software_version
from store.runs._events import facts_of
from store.runs._stage_events import BChecked

# A field is its heading, its unit, its type and its value.
Field = tuple[str, str, str, object]

_UNITS = {
    "m": "metre",
    "mm": "millimetre",
    "%": "percentage",
    "%/hr": "percentage per hour",
    "kPa": "kiloPascal",
    "deg": "degree",
    "yyyy-mm-dd": "year month day",
}
_TYPES = {"ID": "Unique identifier", "X": "Text", "PA": "Text listed in ABBR group", "DT": "Date time"}
_TYPES |= {f"{places}DP": f"Value with {places} decimal places" for places in range(4)}
_TEST_TYPES = {
    "CU": "Consolidated undrained with pwp measurement (single stage)",
    "CUM": "Consolidated undrained with pwp measurement (multi-stage)",
    "CD": "Consolidated drained (single stage)",
    "CDM": "Consolidated drained (multi-stage)",
}


@dataclass(frozen=True)
class SampleIdentity:
    project: str = ""
    location: str = ""
    depth_m: float | None = None


def _text(kind: str, value: object) -> str:
    if kind.endswith("DP"):
        return f"{value:z.{kind[0]}f}" if isinstance(value, float | int) and math.isfinite(value) else ""
    # AGS allows printable ASCII only, and a spreadsheet must not take a name for a formula.
    letters = unicodedata.normalize("NFKD", "" if value is None else str(value))
    return (
        "".join(letter if " " <= letter <= "~" else "" if letter > "~" else " " for letter in letters)
        .lstrip("=+-@ ")
        .strip()
    )


def _group(name: str, rows: list[list[Field]]) -> str:
    lines: list[list[object]] = [
        ["GROUP", name],
        *([label, *(field[at] for field in rows[0])] for at, label in enumerate(("HEADING", "UNIT", "TYPE"))),
    ]
    lines += [["DATA", *(_text(kind, value) for _, _, kind, value in row)] for row in rows]
    return "".join(",".join('"' + str(cell).replace('"', '""') + '"' for cell in line) + "\r\n" for line in lines)


def _stage_fields(run: RunResults, record: ReducedTest, shear: Shear, number: int) -> list[Field]:
    failure, columns, size = shear.failure(), run.readings(), run.specimen
    start = int(np.argmax(columns["time_s"] >= shear.time_s[0])) if math.isfinite(shear.time_s[0]) else 0
    first_pore_kpa, hours = float(columns["pore_kpa"][start]), float(np.ptp(shear.time_s)) / 3600
    b_values = [check.b_value for check in facts_of(record.events, BChecked)]
    water_pct = record.closing.best_water_content_pct
    return [
        ("TRET_TESN", "", "X", number),
        ("TRET_SDIA", "mm", "2DP", size and size.diameter_mm),
        ("TRET_LEN", "mm", "2DP", size and size.height_mm),
        ("TRET_IMC", "%", "X", size and size.water_content_pct),
        ("TRET_FMC", "%", "X", water_pct and round(water_pct, 1)),
        ("TRET_CONP", "kPa", "0DP", float(shear.sigma3_eff_kpa[0])),
        ("TRET_CELL", "kPa", "0DP", float(columns["cell_kpa"][start])),
        ("TRET_PWPI", "kPa", "0DP", first_pore_kpa),
        ("TRET_STRR", "%/hr", "1DP", float(np.ptp(shear.strain_pct)) / hours if hours else None),
        ("TRET_STRN", "%", "1DP", failure.strain_pct),
        ("TRET_DEVF", "kPa", "0DP", failure.deviator_kpa),
        ("TRET_PWPF", "kPa", "0DP", first_pore_kpa + float(shear.excess_pore_kpa[failure.row])),
        ("TRET_STV", "%", "2DP", float(shear.volume_strain_pct[failure.row]) if shear.kind == "drained" else None),
        ("TRET_REM", "", "X", " ".join(failure.warnings).replace("σ3′", "The radial effective stress")),
        ("TRET_BVAL", "", "2DP", b_values[-1] if b_values else None),
        ("TRET_IVR", "", "3DP", record.first_void_ratio),
        ("TRET_CU", "kPa", "0DP", abs(failure.deviator_kpa) / 2 if shear.kind == "undrained" else None),
    ]


def ags_text(run: RunResults, identity: SampleIdentity) -> str:
    record = reduced_test_of(run)
    kinds = {shear.kind for shear in record.shears}
    if kinds not in ({"drained"}, {"undrained"}):
        raise ClayhopError(
            "AGS4 has groups only for wholly drained or undrained shear.", "Export this run as a report or CSV."
        )
    test_type = ("CU" if kinds == {"undrained"} else "CD") + "M" * (len(record.shears) > 1)
    circles = [
        (failure.sigma3_eff_kpa, failure.deviator_kpa) for failure in (shear.failure() for shear in record.shears)
    ]
    cohesion_kpa, phi_deg = formulas.envelope(circles) if len(circles) > 1 else (None, None)
    title = _text("X", run.title) or "specimen"
    origin = "SIMULATED data, not a test of soil. " if record.origin == "simulated" else ""
    location: list[Field] = [("LOCA_ID", "", "ID", _text("X", identity.location) or "unknown")]
    sample: list[Field] = [
        *location,
        ("SAMP_TOP", "m", "2DP", identity.depth_m),
        ("SAMP_REF", "", "X", title),
        ("SAMP_TYPE", "", "PA", ""),
        ("SAMP_ID", "", "ID", record.name),
    ]
    specimen: list[Field] = [*sample, ("SPEC_REF", "", "X", "1"), ("SPEC_DPTH", "m", "2DP", identity.depth_m)]
    groups: dict[str, list[list[Field]]] = {
        "PROJ": [[("PROJ_ID", "", "ID", _text("X", identity.project) or "unknown")]],
        "TRAN": [
            [
                *(("TRAN_ISNO", "", "X", "1"), ("TRAN_DATE", "yyyy-mm-dd", "DT", now_utc()[:10])),
                *(("TRAN_PROD", "", "X", f"clayhop {software_version()}"), ("TRAN_STAT", "", "X", "Draft")),
                *(("TRAN_DESC", "", "X", f"{origin}Triaxial test {title}"), ("TRAN_AGS", "", "X", "4.1.1")),
                *(("TRAN_RECV", "", "X", "unknown"), ("TRAN_DLIM", "", "X", "|"), ("TRAN_RCON", "", "X", "&")),
            ]
        ],
        "UNIT": [[("UNIT_UNIT", "", "X", unit), ("UNIT_DESC", "", "X", text)] for unit, text in _UNITS.items()],
        "TYPE": [[("TYPE_TYPE", "", "X", kind), ("TYPE_DESC", "", "X", text)] for kind, text in _TYPES.items()],
        "ABBR": [
            [
                ("ABBR_HDNG", "", "X", "TREG_TYPE"),
                ("ABBR_CODE", "", "X", test_type),
                ("ABBR_DESC", "", "X", _TEST_TYPES[test_type]),
            ]
        ],
        "LOCA": [location],
        "SAMP": [sample],
        "TREG": [
            [
                *specimen,
                *(
                    ("TREG_TYPE", "", "PA", test_type),
                    ("TREG_COH", "kPa", "0DP", cohesion_kpa),
                    ("TREG_PHI", "deg", "1DP", phi_deg),
                ),
                *(
                    ("TREG_FCR", "", "X", "Maximum deviator stress"),
                    ("TREG_REM", "", "X", f"{origin}Corrections: {record.corrections}"),
                ),
            ]
        ],
        "TRET": [
            [*specimen, *_stage_fields(run, record, shear, number)] for number, shear in enumerate(record.shears, 1)
        ],
    }
    return "\r\n".join(_group(name, rows) for name, rows in groups.items())
