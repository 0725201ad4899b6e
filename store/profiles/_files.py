"""Loads a rig profile with everything that it refers to, so that a run can keep it whole."""

from pathlib import Path

from msgspec import field
from msgspec.structs import replace

from store._columns import CHANNELS
from store._errors import ClayhopError, describe_os_error, suggest
from store._files import replace_file
from store._schema import Table
from store._toml import CALIBRATIONS_SUFFIX, documents_in, dump_document, find_document, read_document
from store.profiles._check import check_profile
from store.profiles._devices import DeviceSpec, ModbusSpec, RegisterMap, TextProtocol, TextSpec
from store.profiles._profile import Calibration, RigProfile

_PACKAGE = Path(__file__).parent


class _SavedCalibrations(Table, frozen=True, kw_only=True):
    """Kept beside the profile, so that clayhop never rewrites a file that a person wrote."""

    calibrations: dict[str, Calibration] = field(default_factory=dict)


def example_files() -> dict[str, Path]:
    return documents_in(*(_PACKAGE / name for name in ("rig_examples", "rigs", "register_maps", "text_protocols")))


def _find_beside(name: str, profile_path: Path, built_in: str, what: str) -> Path:
    beside = profile_path.parent / name
    return beside if beside.is_file() else find_document(name, documents_in(_PACKAGE / built_in), what)


def _complete(device: DeviceSpec, path: Path) -> DeviceSpec:
    if isinstance(device, ModbusSpec) and device.map and not device.registers:
        found = _find_beside(device.map, path, "register_maps", "register map")
        return replace(device, registers=read_document(found, RegisterMap))
    if isinstance(device, TextSpec) and device.protocol and not device.commands:
        found = _find_beside(device.protocol, path, "text_protocols", "text protocol")
        return replace(device, commands=read_document(found, TextProtocol))
    return device


def _calibrations_path(profile_path: Path) -> Path:
    return profile_path.with_name(profile_path.stem + CALIBRATIONS_SUFFIX)


def _saved_calibrations(profile_path: Path) -> dict[str, Calibration]:
    path = _calibrations_path(profile_path)
    saved = read_document(path, _SavedCalibrations).calibrations if path.exists() else {}
    if unknown := set(saved) - set(CHANNELS):
        raise ClayhopError("Unknown channel.", suggest(min(unknown), CHANNELS), f"{path}: {min(unknown)}")
    return saved


def read_profile(path: Path) -> RigProfile:
    profile = read_document(path, RigProfile)
    calibrations = replace(profile.calibrations, **_saved_calibrations(path))
    try:
        devices = {name: _complete(device, path) for name, device in profile.devices.items()}
        profile = replace(profile, devices=devices, calibrations=calibrations)
        check_profile(profile)
    except ClayhopError as error:
        raise error.within(path) from None
    return profile


def save_calibration(profile_path: Path, channel: str, calibration: Calibration) -> Path:
    saved = _SavedCalibrations(calibrations=_saved_calibrations(profile_path) | {channel: calibration})
    try:
        replace_file(_calibrations_path(profile_path), dump_document(saved))
    except OSError as error:
        raise describe_os_error(error) from None
    return _calibrations_path(profile_path)
