"""Looks at an import's result as an engineer would, and at what the file's other columns say of it."""

from collections.abc import Iterator

import numpy as np

from engine.analysis._formulas import obliquity_deg
from engine.analysis._reduced_test import Shear
from engine.analysis.cfs._trace import noise_of
from engine.importing._section import Section
from engine.importing._stresses import SHARES_OF_Q, ways_to_deviator
from store.plans._plan import Specimen
from store.runs._arrays import Columns

_USUAL_PHI_DEG, _USUAL_A = (12.0, 55.0), (-1.5, 3.0)
_USUAL_SIGMA3_KPA = (1.0, 20_000.0)
_LEAST_BACKWARDS_PCT, _LARGEST_USUAL_STRAIN_PCT = 0.03, 40.0
_AGREES_WITH_AREA, _AGREES_WITHOUT_AREA, _AGREES_SHARE, _AGREES_KPA = 0.03, 0.1, 0.04, 2.0


def doubts_about(shear: Shear) -> Iterator[str]:
    """The doubts about the peak itself are not among these, because every summary finds them afresh."""
    failure = shear.failure()
    row, start_kpa = failure.row, float(shear.sigma3_eff_kpa[0])
    if not _USUAL_SIGMA3_KPA[0] <= start_kpa <= _USUAL_SIGMA3_KPA[1]:
        yield f"σ3′ starts at {start_kpa:.4g} kPa, which is unlikely. Check the units and the effective stresses."
    phi_deg = abs(obliquity_deg(failure.sigma3_eff_kpa, failure.deviator_kpa))
    if shear.kind == "CFS" or shear.is_cyclic:
        return
    if failure.sigma3_eff_kpa > 0 and not _USUAL_PHI_DEG[0] <= phi_deg <= _USUAL_PHI_DEG[1]:
        cause = "a back pressure left in σ3′" if phi_deg < _USUAL_PHI_DEG[0] else "the units and the pore pressure"
        yield f"The peak gives a friction angle of {phi_deg:.1f}° with no cohesion, which is unlikely. Look at {cause}."
    rise_kpa = failure.deviator_kpa - float(shear.deviator_kpa[0])
    skempton_a = (start_kpa - failure.sigma3_eff_kpa) / (rise_kpa or np.nan)
    if shear.kind == "undrained" and shear.sign > 0 and (skempton_a < _USUAL_A[0] or skempton_a > _USUAL_A[1]):
        yield f"Skempton's A is {skempton_a:.2f} at the peak, which is unlikely. Check the pore pressure."
    onward_pct = shear.strain_pct[: row + 1] * shear.sign
    backwards_pct = np.maximum.accumulate(onward_pct) - onward_pct
    # A loop of unloading takes the strain back too, and is no fault.
    is_loading = shear.deviator_kpa[: row + 1] * shear.sign >= np.maximum.accumulate(
        shear.deviator_kpa[: row + 1] * shear.sign
    )
    least_pct = max(_LEAST_BACKWARDS_PCT, 8 * noise_of(onward_pct) if row > 30 else 0.0)
    if (most_pct := float(backwards_pct[is_loading].max(initial=0))) > least_pct:
        yield f"The strain runs backwards by {most_pct:.2f} % while q rises, so no modulus can be trusted."
    yield from shear.doubts_about_stiffness()
    if (reach_pct := float(np.abs(shear.strain_pct).max())) > _LARGEST_USUAL_STRAIN_PCT:
        yield f"The strain reaches {reach_pct:.0f} %, which is unlikely. Check the height and the units."
    if (volume_pct := float(np.nan_to_num(np.abs(shear.volume_strain_pct)).max())) > max(1.5 * reach_pct, 0.5):
        yield f"The volume strain reaches {volume_pct:.3g} %, which is far beyond the axial strain. Check its unit."


def disagreements(section: Section, columns: Columns, specimen: Specimen | None) -> Iterator[str]:
    """At the peak."""
    values, row = section.values, int(np.nan_to_num(np.abs(columns["deviator_kpa"])).argmax())
    strain_pct, deviator_kpa = columns["strain_pct"][row], columns["deviator_kpa"][row]
    sigma3_kpa = columns["sigma1_eff_kpa"][row] - deviator_kpa

    def differs(found_kpa: float, used_kpa: float, share: float = _AGREES_SHARE) -> bool:
        return abs(found_kpa - used_kpa) > max(_AGREES_KPA, share * abs(used_kpa))

    for roles, formula in ways_to_deviator(section):
        is_other = (
            section.can_read(*roles)
            and not section.used >= set(roles)
            and all(role in section.table.columns for role in roles)
        )
        if is_other and differs(
            abs(found_kpa := formula(section.table.sample)[_sample_row(section, row)]), abs(deviator_kpa)
        ):
            yield f"At the peak, q is taken as {deviator_kpa:.1f} kPa, but {' and '.join(roles)} give {found_kpa:.1f}."
            break
    if "load" not in section.used and section.can_read("load") and (specimen or section.can_read("area")):
        volume_pct = np.nan_to_num(columns["volume_strain_pct"][row])
        by_size_mm2 = specimen.area_mm2 * (100 - volume_pct) / (100 - strain_pct) if specimen else np.nan
        area_mm2, share = (
            (values["area"][row], _AGREES_WITH_AREA)
            if section.can_read("area")
            else (by_size_mm2, _AGREES_WITHOUT_AREA)
        )
        if differs(abs(found_kpa := values["load"][row] / (area_mm2 or np.nan) * 1000), abs(deviator_kpa), share):
            yield f"At the peak the file's own q is {deviator_kpa:.1f} kPa, but its load gives {found_kpa:.1f}."
    others = {
        role: values[role][row] - share * deviator_kpa for role, share in SHARES_OF_Q.items() if section.can_read(role)
    }
    if section.can_read("cell", "pore") and "pore" not in section.used and "no pore" not in section.used:
        others["its pressures"] = values["cell"][row] - values["pore"][row]
    for name, found_kpa in others.items():
        if name not in section.used and differs(found_kpa, sigma3_kpa, _AGREES_SHARE / 2):
            yield f"At the peak, σ3′ is taken as {sigma3_kpa:.1f} kPa, but {name} would give {found_kpa:.1f}."
            break
    if "displacement" not in section.used and specimen and section.can_read("displacement"):
        raw_pct = abs(values["displacement"][row] - section.first("displacement")) / specimen.height_mm * 100
        own_pct = abs(strain_pct - columns["strain_pct"][np.isfinite(columns["strain_pct"]).argmax()])
        if abs(raw_pct - own_pct) > max(_AGREES_WITHOUT_AREA * own_pct, 0.1):
            yield f"At the peak the file's own strain is {own_pct:.2f} %, but its displacement gives {raw_pct:.2f}."


def _sample_row(section: Section, row: int) -> int:
    return int(np.searchsorted(section.table.sample["row"], section.values["row"][row]))
