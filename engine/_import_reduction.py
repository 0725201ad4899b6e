"""Gets strain, q and σ1′ out of whichever channels a file has."""

from dataclasses import dataclass, field

import numpy as np

from engine.analysis._corrections import Reducer, Shape, describe_corrections
from engine.analysis._trace import Array, noise_of
from store._errors import ClayhopError
from store._plan import Corrections, Specimen
from store._profile import Apparatus
from store._records import Reading
from store._schema import NotNegative, Table
from store.importers._channels import Channels

# Travel without load that is shorter than this share of the height is only noise at the start.
_LEAD_IN_SHARE = 0.0005
_LARGEST_STRAIN_PCT = 60.0


class ImportCorrections(Table, frozen=True, kw_only=True):
    """The file behind `import --corrections`."""

    hanger_load_n: NotNegative = 0.0
    corrections: Corrections = Corrections()
    apparatus: Apparatus = Apparatus()


@dataclass
class Reduced:
    """`columns` are named as in readings.csv. `notes` say how the file was understood."""

    columns: dict[str, Array] = field(default_factory=dict)
    void_ratio_change_pct: Array | None = None
    notes: list[str] = field(default_factory=list)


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
    columns["sigma1_eff_kpa"] = _sigma1_eff(channels, reduced)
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


def _sigma1_eff(channels: Channels, reduced: Reduced) -> Array:
    columns = reduced.columns
    if channels.has("sigma1_eff"):
        return channels.values("sigma1_eff")
    if channels.has("sigma3_eff"):
        return channels.values("sigma3_eff") + columns["deviator_kpa"]
    if not channels.has("cell"):
        raise channels.missing("σ1′, σ3′ or the cell pressure", "cell=4:kPa")
    if not (channels.has("pore") or channels.has("excess_pore")):
        raise channels.missing("the pore pressure", "pore=5:kPa")
    excess = not channels.has("pore") or channels.was_mapped("excess_pore")
    if excess:
        reduced.notes.append("Pore pressure is an excess, so the cell pressure is taken as net of back pressure.")
    columns["cell_kpa"] = channels.values("cell")
    columns["pore_kpa"] = channels.values("excess_pore" if excess else "pore")
    return columns["cell_kpa"] - columns["pore_kpa"] + columns["deviator_kpa"]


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
        reduced.notes.append("The displacement falls while the load pushes, so its sign is reversed.")
    start = int(known[_start_of_shear(load_n[known], travel_mm[known], specimen)]) if has_travel else 0
    if start != known[0] and has_travel:
        reduced.notes.append(f"Strain is counted from line {channels.lines[start]}, where the load starts to rise.")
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
    reduced.notes.append(f"Corrected for: {', '.join(applied)}.")


def _start_of_shear(load_n: Array, travel_mm: Array, specimen: Specimen) -> int:
    """The first row, unless the frame travelled some way before the load began to rise."""
    rise_n = load_n - load_n[0]
    loaded = int(np.argmax(rise_n > 0.2 * np.percentile(rise_n, 95)))
    slack = np.flatnonzero(rise_n[:loaded] <= 3 * noise_of(load_n[:loaded]))
    last = int(slack[-1]) if slack.size else 0
    return last if abs(travel_mm[last] - travel_mm[0]) > _LEAD_IN_SHARE * specimen.height_mm else 0
