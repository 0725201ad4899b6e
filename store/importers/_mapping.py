"""Decides which column plays which role, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from store._errors import ClayhopError, suggest
from store._units import DIMENSIONS, FORCE, LENGTH, PRESSURE, STRAIN, TIME, VOLUME, Dimension

# Each role's dimension, and its usual names as _fold_name leaves them.
_ROLES: dict[str, tuple[Dimension | None, str]] = {
    "time": (TIME, "time t elapsed elapsedtime testtime timesincestartoftest"),
    "displacement": (LENGTH, "displacement axialdisplacement disp axialdisp deformation axialdeformation"),
    "load": (FORCE, "load axialload force axialforce loadcell deviatorload"),
    "cell": (PRESSURE, "cell cellpressure confiningpressure radialpressure radialstress sigma3 s3"),
    "pore": (PRESSURE, "pore porepressure porewaterpressure pwp u"),
    "excess_pore": (PRESSURE, "excesspore excessporepressure excessporewaterpressure excesspwp deltau du"),
    "strain": (STRAIN, "strain axialstrain eps eps1 epsa epsilon epsilon1 ea e1"),
    "deviator": (PRESSURE, "deviator deviatorstress deviatoricstress q sigmad sigma1sigma3"),
    "axial_stress": (PRESSURE, "axialstress totalaxialstress sigma1 s1"),
    "sigma1_eff": (PRESSURE, "sigma1eff s1eff effsigma1 effaxialstress majoreffstress effmajorstress"),
    "sigma3_eff": (PRESSURE, "sigma3eff s3eff effsigma3 effradialstress minoreffstress effminorstress"),
    # Its sign differs from logger to logger, so it is used only when it is mapped.
    "volume": (VOLUME, ""),
    "curve": (None, "curve level curvelabel curveid curvename label"),
    "status": (None, "status"),
    "flags": (None, "flags"),
    "origin": (None, "origin"),
}
_ROLE_OF_NAME = {name: role for role, (_, names) in _ROLES.items() for name in names.split()}
_SPELLED_OUT = {
    "σ": "sigma",
    "ε": "eps",
    "δ": "delta",
    "′": "eff",
    "'": "eff",
    "’": "eff",
    "effective": "eff",
}


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    unit: str
    factor: float


def _fold_name(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).lower()
    for symbol, word in _SPELLED_OUT.items():
        text = text.replace(symbol, word)
    return re.sub(r"[^a-z0-9]", "", text).replace("sigmaeff1", "sigma1eff").replace("sigmaeff3", "sigma3eff")


def split_heading(heading: str) -> tuple[str, str]:
    """'Load (kN)', 'Load [kN]', 'Load, kN' and 'load_kn' all give the name and 'kN'."""
    if bracketed := re.fullmatch(r"(.*)[(\[]([^()\[\]]*)[)\]]\s*", heading):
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
    if role not in _ROLES:
        raise ClayhopError(f"'{role}' is not a role.", suggest(role, _ROLES), "--map")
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
        mapped = {role: (index, unit) for role, index, unit in (_parse_map(text, headings) for text in maps)}
        taken = {index for index, _ in mapped.values()}
        self._candidates: dict[str, list[tuple[int, str]]] = {role: [choice] for role, choice in mapped.items()}
        for index, heading in enumerate(headings):
            role = _ROLE_OF_NAME.get(_fold_name(split_heading(heading)[0]))
            if role and role not in mapped and index not in taken:
                self._candidates.setdefault(role, []).append((index, ""))
        self.chosen_by_hand = set(mapped)
        self.used: dict[str, Column] = {}

    def has(self, *roles: str) -> bool:
        return all(role in self._candidates for role in roles)

    def column(self, role: str) -> Column:
        (index, unit), *rivals = self._candidates[role]
        heading, dimension = self._headings[index], _ROLES[role][0]
        if rivals:
            raise ClayhopError(
                f"Columns {index + 1} and {rivals[0][0] + 1} ('{heading}', '{self._headings[rivals[0][0]]}') "
                f"could both be the {role}.",
                f"Choose with --map {role}={index + 1}.",
            )
        unit = unit or split_heading(heading)[1]
        if dimension and not dimension.knows(unit):
            units = "% or fraction" if dimension is STRAIN else dimension.unit_list
            cause = f"'{unit}' is not a unit of {dimension.name}." if unit else "It has no unit."
            mend = f"Give one ({units}) with --map {role}={index + 1}:{dimension.usual_units[0]}."
            raise ClayhopError(cause, mend, f"column '{heading}'")
        self.used[role] = Column(index, heading, unit, dimension.factor(unit) if dimension else 1.0)
        return self.used[role]
