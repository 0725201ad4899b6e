"""Gets strain, q and σ1′ out of whichever channels a file has."""

import contextlib
from dataclasses import dataclass, field

import numpy as np

from engine.analysis.cfs._trace import Array, noise_of
from engine.reduction._corrections import Reducer, Shape, describe_corrections
from store._errors import ClayhopError
from store._schema import NotNegative, Table
from store.importers._channels import Channels
from store.plans._plan import Corrections, Specimen
from store.profiles._profile import Apparatus
from store.runs._entries import Reading

# Travel without load that is shorter than this share of the height is only noise at the start.
_LEAD_IN_SHARE = 0.0005
_LARGEST_STRAIN_PCT = 60.0
_NO_BACK_PRESSURE_KPA = 5.0


class ImportCorrections(Table, frozen=True, kw_only=True):
    """The file behind `import --corrections`."""

    hanger_load_n: NotNegative = 0.0
    corrections: Corrections = Corrections()
    apparatus: Apparatus = Apparatus()


@dataclass
class Reduced:
    """`columns` are named as in readings.csv."""

    columns: dict[str, Array] = field(default_factory=dict)
    void_ratio_change_pct: Array | None = None


def reduce_channels(channels: Channels, specimen: Specimen | None, settings: ImportCorrections | None) -> Reduced:
    reduced = Reduced()
    columns = reduced.columns
    columns["time_s"] = channels.values("time")
    own_deviator = (
        channels.has("deviator") or channels.has("sigma1_eff", "sigma3_eff") or channels.has("axial_stress", "cell")
    )
    from_load = not own_deviator or (channels.was_mapped("load") and not channels.was_mapped("deviator"))
    from_travel = not channels.has("strain") or (
        channels.was_mapped("displacement") and not channels.was_mapped("strain")
    )
    if from_travel and not channels.has("displacement"):
        raise channels.missing("the strain or the displacement", "displacement=2:mm")
    if from_load and not channels.has("load"):
        raise channels.missing("the deviator stress or the load", "load=3:N")
    if from_load or from_travel:
        _reduce_raw(channels, specimen, settings or ImportCorrections(), reduced)
    elif settings:
        raise ClayhopError(
            "The file has its own strain and stress, so nothing can be corrected.", "Leave out --corrections."
        )
    if not from_travel:
        columns["strain_pct"] = channels.values("strain")
    if not from_load:
        columns["deviator_kpa"] = _own_deviator(channels)
    columns["sigma1_eff_kpa"] = _sigma3_eff(channels, reduced) + columns["deviator_kpa"]
    if (np.abs(columns["strain_pct"]) > _LARGEST_STRAIN_PCT).any():
        raise ClayhopError(
            f"The strain reaches {np.nanmax(np.abs(columns['strain_pct'])):.0f} %.",
            "Check the height and the unit of the strain or displacement.",
        )
    return reduced


def _own_deviator(channels: Channels) -> Array:
    if channels.has("deviator"):
        return channels.values("deviator")
    if channels.has("sigma1_eff", "sigma3_eff"):
        return channels.values("sigma1_eff") - channels.values("sigma3_eff")
    return channels.values("axial_stress") - channels.values("cell")


def _sigma3_eff(channels: Channels, reduced: Reduced) -> Array:
    columns, deviator_kpa = reduced.columns, reduced.columns["deviator_kpa"]
    has_pore = channels.has("pore") or channels.has("excess_pore")
    by_hand = any(map(channels.was_mapped, ("cell", "pore", "excess_pore"))) and channels.has("cell") and has_pore
    if not by_hand and any(map(channels.has, ("sigma1_eff", "sigma3_eff", "p_eff"))):
        with contextlib.suppress(ClayhopError):
            columns |= {f"{role}_kpa": channels.peek(role) for role in ("cell", "pore") if channels.has(role)}
        if channels.has("sigma3_eff") and (channels.was_mapped("sigma3_eff") or not channels.has("sigma1_eff")):
            return channels.values("sigma3_eff")
        if channels.has("sigma1_eff"):
            return channels.values("sigma1_eff") - deviator_kpa
        return channels.values("p_eff") - deviator_kpa / 3
    if not (channels.has("cell") or channels.has("p")):
        raise channels.missing("σ1′, σ3′, p′ or the cell pressure", "cell=4:kPa")
    columns["cell_kpa"] = channels.values("cell") if channels.has("cell") else channels.values("p") - deviator_kpa / 3
    columns["pore_kpa"] = _pore_kpa(channels)
    return columns["cell_kpa"] - columns["pore_kpa"]


def _pore_kpa(channels: Channels) -> Array:
    back_kpa = (
        channels.values("back") if channels.has("back") and not channels.has("pore") else np.zeros(len(channels.lines))
    )
    if channels.has("pore") and not channels.was_mapped("excess_pore"):
        pore_kpa = channels.values("pore")
        if abs(pore_kpa[np.isfinite(pore_kpa).argmax()]) < _NO_BACK_PRESSURE_KPA:
            channels.note(
                "The pore pressure starts near zero. It is taken from the cell pressure as it stands, which is "
                "right unless it is an excess and the cell pressure includes a back pressure."
            )
        return pore_kpa
    if channels.has("excess_pore"):
        if not channels.has("back"):
            channels.note("Pore pressure is an excess, so the cell pressure is taken as net of back pressure.")
        return channels.values("excess_pore") + back_kpa
    if not channels.has("back") and sum(map(len, channels.mapping.candidates.values())) < sum(
        map(bool, channels.sheet.headings)
    ):
        raise channels.missing(
            "the pore pressure", "pore=5:kPa; or, if the stresses are effective, --map sigma3_eff=4:kPa"
        )
    channels.note("Warning: there is no pore pressure, so the test is taken as drained and its stresses as effective.")
    return back_kpa


def _reduce_raw(channels: Channels, specimen: Specimen | None, settings: ImportCorrections, reduced: Reduced) -> None:
    if specimen is None:
        raise ClayhopError(
            "Load and displacement need the specimen's size at the start of shear.",
            "Give it, like --height 80mm --diameter 35.8mm.",
        )
    columns, has_travel = reduced.columns, channels.has("displacement")
    load_n, volume_mm3 = channels.values("load"), channels.values("volume")
    travel_mm = channels.values("displacement") if has_travel else channels.values("strain") / 100 * specimen.height_mm
    columns.update(load_n=load_n, displacement_mm=travel_mm, volume_mm3=volume_mm3)
    if not channels.has("load"):
        load_n = np.zeros_like(travel_mm)
    known = np.flatnonzero(np.isfinite(travel_mm + load_n))
    if not known.size:
        raise ClayhopError("No row has both a load and a displacement.", "Check the columns with --map.")
    if np.median(travel_mm[known]) < travel_mm[known[0]] and np.median(load_n[known]) >= 0:
        travel_mm = -travel_mm
        channels.note("The displacement falls while the load pushes, so its sign is reversed.")
    start = int(known[_start_of_shear(load_n[known], travel_mm[known], specimen)]) if has_travel else 0
    if start != known[0] and has_travel:
        channels.note(f"Strain is counted from line {channels.lines[start]}, where the load starts to rise.")
    apparatus = settings.apparatus
    pore_kpa = channels.values("pore") if apparatus.movement_with_pore_pressure_mm_per_kpa else np.zeros_like(load_n)
    time_s = np.nan_to_num(columns["time_s"])
    datum = Reading(
        time_s[start],
        0,
        0,
        pore_kpa[start],
        load_n[start],
        travel_mm[start] if has_travel else 0,
        volume_mm3[start],
    )
    reducer = Reducer(Shape.of(specimen), datum, settings.corrections, apparatus, settings.hanger_load_n)
    volume_strain = np.zeros_like(load_n)
    if channels.has("volume"):
        volume_strain = reducer.volume_strain(time_s, travel_mm, volume_mm3)
        reduced.void_ratio_change_pct = reducer.void_ratio_change_pct(volume_strain)
    with np.errstate(divide="ignore", invalid="ignore"):
        strain_pct, deviator_kpa = reducer.strain_and_deviator(load_n, travel_mm, pore_kpa, volume_strain)
    strain_pct[:start] = np.nan
    columns.update(strain_pct=strain_pct, deviator_kpa=deviator_kpa)
    applied = describe_corrections(settings.corrections, apparatus, has_volume=channels.has("volume"))
    if settings.hanger_load_n:
        applied.append(f"{settings.hanger_load_n:g} N on a hanger with a lever ratio of {apparatus.lever_ratio:g}")
    channels.note(f"Corrected for: {', '.join(applied)}.")


def _start_of_shear(load_n: Array, travel_mm: Array, specimen: Specimen) -> int:
    """The first row, unless the frame travelled some way before the load began to rise."""
    rise_n = load_n - load_n[0]
    loaded = int(np.argmax(rise_n > 0.2 * np.percentile(rise_n, 95)))
    slack = np.flatnonzero(rise_n[:loaded] <= 3 * noise_of(load_n[:loaded]))
    last = int(slack[-1]) if slack.size else 0
    return last if abs(travel_mm[last] - travel_mm[0]) > _LEAD_IN_SHARE * specimen.height_mm else 0
