"""Decides which column plays which role, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from store._errors import ClayhopError, suggest
from store._units import AREA, DIMENSIONS, FORCE, LENGTH, PRESSURE, STRAIN, TIME, VOLUME, Dimension

# Each role's dimension, and its usual names as _fold_name leaves them.
ROLES: dict[str, tuple[Dimension | None, str]] = {
    "time": (
        TIME,
        "time t elapsed elapsedtime timeelapsed testtime timesincestartoftest timestamp datetime clock "
        "clocktime tempo zeit tijd tiempo temps",
    ),
    "displacement": (
        LENGTH,
        "displacement axialdisplacement verticaldisplacement disp axialdisp deformation axialdeformation "
        "deltah dh lvdt deslocamento",
    ),
    "load": (FORCE, "load axialload verticalload force axialforce loadcell deviatorload deviatorforce carga kraft"),
    "cell": (
        PRESSURE,
        "cell cellpressure confiningpressure confiningstress radialpressure radialstress totalradialstress "
        "chamberpressure sigma3 sigmar sigmac s3 sig3 zelldruck",
    ),
    "pore": (PRESSURE, "pore porepressure porewaterpressure pwp u uw poropressao porenwasserdruck"),
    "excess_pore": (
        PRESSURE,
        "excesspore excessporepressure excessporewaterpressure excesspwp deltau du ue changeinporepressure "
        "porepressurechange",
    ),
    "back": (PRESSURE, "back backpressure"),
    "strain": (
        STRAIN,
        "strain axialstrain verticalstrain eps eps1 epsa epsilon epsilon1 epsilona ea e1 deformaxial "
        "deformacaoaxial deformacionaxial axialdehnung",
    ),
    "deviator": (
        PRESSURE,
        "deviator deviatorstress deviatoricstress deviatorstressq q sigmad sigma1sigma3 s1s3 "
        "stressdifference principalstressdifference tensaodesvio",
    ),
    "axial_stress": (PRESSURE, "axialstress totalaxialstress verticalstress sigma1 sigmaa s1 sig1"),
    "sigma1_eff": (
        PRESSURE,
        "sigma1eff s1eff sig1eff sigmaaeff effsigma1 effaxialstress axialeffstress effverticalstress "
        "majoreffstress effmajorstress majorprincipaleffstress",
    ),
    "sigma3_eff": (
        PRESSURE,
        "sigma3eff s3eff sig3eff sigmareff effsigma3 effradialstress radialeffstress effconfiningpressure "
        "effconfiningstress minoreffstress effminorstress minorprincipaleffstress",
    ),
    "p_eff": (PRESSURE, "peff meaneffstress effmeanstress effcambridgepeff"),
    "p": (PRESSURE, "p meanstress"),
    "area": (AREA, "area currentarea correctedarea"),
    # Its sign differs from logger to logger, so it is used only when it is mapped.
    "volume": (VOLUME, ""),
    "stage": (None, "stage stagenumber stageno"),
    "b_value": (None, "b bvalue"),
    "curve": (None, "curve level curvelabel curveid curvename label"),
    "status": (None, "status"),
    "flags": (None, "flags"),
    "origin": (None, "origin"),
    # clayhop's own export of readings carries the points beside them.
    "point_strain": (STRAIN, "pointstrain"),
    "point_sigma1_eff": (PRESSURE, "pointsigma1eff"),
    "point_lag": (PRESSURE, "pointlag"),
    "point_deviator_doubt": (PRESSURE, "pointdeviatordoubt"),
    "point_strain_doubt": (STRAIN, "pointstraindoubt"),
    "point_pressure_doubt": (PRESSURE, "pointpressuredoubt"),
    "point_deviator": (PRESSURE, "pointdeviator"),
    "ignore": (None, ""),
}
TEXT_ROLES = ("curve", "status", "flags", "origin")
_GDS_HEADINGS = {"stagenumber", "timesincestartoftest"}
_GDS_UNITS = {
    "time": "s",
    "pressure": "kPa",
    "force": "kN",
    "length": "mm",
    "strain": "%",
    "area": "mm2",
    "volume": "mm3",
}
_ROLE_OF_NAME = {name: role for role, (_, names) in ROLES.items() for name in names.split()}
_SPELLED_OUT = {
    "σ": "sigma",
    "ε": "eps",
    "δ": "delta",
    "′": "eff",
    "'": "eff",
    "’": "eff",
    "effective": "eff",
    "prime": "eff",
    "∆": "delta",
}


@dataclass(frozen=True)
class Column:
    role: str
    index: int
    heading: str
    unit: str

    @property
    def factor(self) -> float:
        if (dimension := ROLES[self.role][0]) and not dimension.knows(self.unit):
            units = "% or fraction" if dimension is STRAIN else dimension.unit_list
            cause = f"'{self.unit}' is not a unit of {dimension.name}." if self.unit else "It has no unit."
            mend = f"Give one ({units}) with --map {self.role}={self.index + 1}:{dimension.usual_units[0]}."
            raise ClayhopError(cause, mend, f"column '{self.heading}'")
        return dimension.factor(self.unit) if dimension else 1.0


def _fold_name(name: str) -> str:
    text = unicodedata.normalize("NFKD", name).lower()
    for symbol, word in _SPELLED_OUT.items():
        text = text.replace(symbol, word)
    return re.sub(r"[^a-z0-9]", "", text).replace("sigmaeff1", "sigma1eff").replace("sigmaeff3", "sigma3eff")


def split_heading(heading: str) -> tuple[str, str]:
    """'Load (kN)', 'Load [kN]', 'Load, kN' and 'load_kn' all give the name and 'kN'."""
    if bracketed := re.fullmatch(r"(.+)[(\[]([^()\[\]]*)[)\]]\s*", heading):
        return bracketed[1], bracketed[2].strip()
    for gap in re.finditer(r"[\s_,/]+", heading):
        unit = heading[gap.end() :]
        if gap.start() and any(dimension.knows(unit) for dimension in DIMENSIONS):
            return heading[: gap.start()], unit
    return heading, ""


def describe_columns(headings: Sequence[str]) -> str:
    return "The columns are " + ", ".join(f"{number} '{heading}'" for number, heading in enumerate(headings, 1)) + "."


def _find_column(name: str, headings: Sequence[str]) -> int | None:
    for candidates in (
        [index for index, heading in enumerate(headings) if heading.casefold() == name.strip().casefold()],
        [index for index, heading in enumerate(headings) if _fold_name(split_heading(heading)[0]) == _fold_name(name)],
        [int(name) - 1] if name.isdecimal() and 1 <= int(name) <= len(headings) else [],
    ):
        if len(candidates) == 1 and name.strip():
            return candidates[0]
    return None


def _parse_map(text: str, headings: Sequence[str]) -> tuple[str, int, str]:
    role, equals, column = text.partition("=")
    role = role.strip().lower()
    if not equals:
        raise ClayhopError(f"'{text}' has no '='.", "Write ROLE=COLUMN or ROLE=COLUMN:UNIT.", "--map")
    if role not in ROLES:
        raise ClayhopError(f"'{role}' is not a role.", suggest(role, ROLES), "--map")
    name, _, unit = column.rpartition(":")
    if (index := _find_column(column, headings)) is not None:
        return role, index, ""
    if (index := _find_column(name, headings)) is not None:
        return role, index, unit.strip()
    raise ClayhopError(f"No single column is called '{name or column}'.", describe_columns(headings), "--map")


class Mapping:
    """A role's column is checked only when it is asked for, so a doubtful column that is not needed does no harm."""

    def __init__(self, headings: Sequence[str], maps: Sequence[str]) -> None:
        self._headings = headings
        given = [_parse_map(text, headings) for text in maps]
        mapped = {role: (index, unit) for role, index, unit in given if role != "ignore"}
        names = [_fold_name(split_heading(heading)[0]) for heading in headings]
        self.is_gds = set(names) >= _GDS_HEADINGS
        self.candidates: dict[str, list[tuple[int, str]]] = {role: [choice] for role, choice in mapped.items()}
        for index, name in enumerate(names):
            role = _ROLE_OF_NAME.get(name) or _ROLE_OF_NAME.get(_fold_name(headings[index]))
            # 'Deviator stress, q' names its quantity twice.
            role = role or _ROLE_OF_NAME.get(_fold_name(re.split(r"[,(\[]", headings[index])[0]))
            if (
                role
                and role not in mapped
                and all(index != each[1] for each in given)
                and not (self.is_gds and self.has(role))
            ):
                self.candidates.setdefault(role, []).append((index, ""))
        if (
            len(timed := [each for each in self.candidates.get("time", ()) if TIME.knows(self.unit_of("time", *each))])
            == 1
        ):
            self.candidates["time"] = timed
        self.chosen_by_hand = set(mapped)

    def has(self, *roles: str) -> bool:
        return all(role in self.candidates for role in roles)

    def unit_of(self, role: str, index: int, mapped_unit: str) -> str:
        dimension, unit = ROLES[role][0], mapped_unit or split_heading(self._headings[index])[1]
        return unit or (_GDS_UNITS[dimension.name] if self.is_gds and dimension else "")

    def column(self, role: str) -> Column:
        (index, unit), *rivals = self.candidates[role]
        heading = self._headings[index]
        if rivals:
            raise ClayhopError(
                f"Columns {index + 1} and {rivals[0][0] + 1} ('{heading}', '{self._headings[rivals[0][0]]}') "
                f"could both be the {role}.",
                f"Choose with --map {role}={index + 1}.",
            )
        return Column(role, index, heading, self.unit_of(role, index, unit))
