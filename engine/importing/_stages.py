"""Picks the shear stage out of a file that holds a whole test, and checks the file against itself."""

import contextlib

import numpy as np

from engine.importing._stresses import Reduced
from store._errors import ClayhopError
from store.importers._channels import Channels
from store.plans._plan import Specimen

_AGREES_WITH_AREA, _AGREES_WITHOUT_AREA = 0.03, 0.1
_AGREES_KPA = 2.0


def choose_stage(channels: Channels, wanted: int | None) -> float | None:
    """Narrows the channels to the shear stage, and gives the B-value of the last check before it."""
    moving = "strain" if channels.has("strain") else "displacement"
    if not channels.has("stage", moving) or channels.has("origin") or channels.has("curve"):
        if wanted is not None:
            raise channels.missing("the stage", "stage=1")
        return None
    try:
        stages = channels.values("stage")
    except ClayhopError:
        if wanted is not None:
            raise
        channels.note("The stages are named and not numbered, so the whole file is taken as one shear.")
        return None
    movement = np.nan_to_num(channels.values(moving))
    found = {int(number): np.flatnonzero(stages == number) for number in np.unique(stages[np.isfinite(stages)])[:1000]}
    if wanted is not None and wanted not in found:
        raise ClayhopError(f"There is no stage {wanted}.", f"The stages are {', '.join(map(str, found))}.", "--stage")
    if len(found) < 2:
        return None
    chosen = wanted if wanted is not None else max(found, key=lambda number: float(np.ptp(movement[found[number]])))
    if wanted is None:
        channels.note(
            f"Of {len(found)} stages, stage {chosen} moves the furthest and is taken as shear; --stage picks another."
        )
    b_value = None
    with contextlib.suppress(ClayhopError):
        b_values, cell_kpa = channels.values("b_value"), channels.values("cell")
        # Loggers fill the column in every stage, but it means something only where the cell pressure was raised.
        raised = [
            rows for number, rows in found.items() if number < chosen and cell_kpa[rows[-1]] - cell_kpa[rows[0]] > 5
        ]
        b_value = next((float(b_values[rows[-1]]) for rows in raised[::-1] if 0 < b_values[rows[-1]] <= 1.05), None)
    channels.rows = slice(int(found[chosen][0]), int(found[chosen][-1]) + 1)
    return b_value


def zero_the_strain(channels: Channels, reduced: Reduced) -> None:
    strain_pct = reduced.columns["strain_pct"]
    if channels.rows != slice(None) and abs(start_pct := float(strain_pct[np.isfinite(strain_pct).argmax()])) > 0.01:
        strain_pct -= start_pct
        channels.note(f"The file's strain is {start_pct:.3f} % when shear starts, and is counted from there.")


def compare_with_raw(channels: Channels, reduced: Reduced, specimen: Specimen | None) -> None:
    """At the peak of the file's own q."""
    columns, used = reduced.columns, dict(channels.used)
    row = int(np.nan_to_num(np.abs(columns["deviator_kpa"])).argmax())
    deviator_kpa = columns["deviator_kpa"][row]
    with contextlib.suppress(ClayhopError):
        if "load" not in used and channels.has("load") and (specimen or channels.has("area")):
            by_size_mm2 = specimen.area_mm2 / (1 - columns["strain_pct"][row] / 100) if specimen else np.nan
            area_mm2 = channels.values("area")[row] if channels.has("area") else by_size_mm2
            raw_kpa = channels.values("load")[row] / (area_mm2 or np.nan) * 1000
            if abs(raw_kpa - deviator_kpa) > abs(deviator_kpa) * (
                _AGREES_WITH_AREA if channels.has("area") else _AGREES_WITHOUT_AREA
            ):
                channels.note(
                    f"Warning: at the peak the file's own q, which is used, is {deviator_kpa:.1f} kPa, "
                    f"but its load gives {raw_kpa:.1f}."
                )
    with contextlib.suppress(ClayhopError):
        own_kpa = columns["sigma1_eff_kpa"][row] - deviator_kpa
        if (
            "pore" not in used
            and abs((raw_kpa := (channels.values("cell") - channels.values("pore"))[row]) - own_kpa) > _AGREES_KPA
        ):
            channels.note(
                f"Warning: at the peak the file's own σ3′, which is used, is {own_kpa:.1f} kPa, "
                f"but its pressures give {raw_kpa:.1f}."
            )
    with contextlib.suppress(ClayhopError):
        if "displacement" not in used and specimen and channels.has("displacement"):
            travel_mm, own_pct = (
                channels.values("displacement"),
                abs(columns["strain_pct"][row] - columns["strain_pct"][0]),
            )
            raw_pct = abs(travel_mm[row] - travel_mm[0]) / specimen.height_mm * 100
            if abs(raw_pct - own_pct) > max(_AGREES_WITHOUT_AREA * own_pct, 0.1):
                channels.note(
                    f"Warning: at the peak the file's own strain, which is used, is {own_pct:.2f} %, "
                    f"but its displacement gives {raw_pct:.2f}."
                )
    channels.used = used
