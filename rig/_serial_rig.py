"""A real rig: roles bound to serial devices, or to the operator."""

import math
from collections.abc import Callable

from rig._clock import Clock
from rig._manual_roles import ManualRoles
from rig._rig import Rig
from rig._roles import SetPoints, Signals
from rig.drivers._dcon import DconModule
from rig.drivers._device import Device, DeviceError
from rig.drivers._line import Line, SerialLine
from rig.drivers._text import TextDevice
from rig.drivers._tmcl import TmclFrame
from store._columns import CHANNELS
from store.profiles._devices import DconSpec, DeviceSpec, ModbusSpec, TmclSpec
from store.profiles._profile import HOLD_VOLUME, MANUAL, NONE, RigProfile


def make_device(spec: DeviceSpec, line: Line, tick_s: float) -> Device:
    if isinstance(spec, ModbusSpec):
        from rig.drivers._modbus import ModbusDevice  # pymodbus is slow to import

        return ModbusDevice(spec, line)
    if isinstance(spec, TmclSpec):
        return TmclFrame(spec, line, tick_s)
    return DconModule(spec, line) if isinstance(spec, DconSpec) else TextDevice(spec, line)


class SerialRig(Rig):
    """A device that fails is named in `problems` and tried again on every tick; the others carry on."""

    manual: ManualRoles

    def __init__(self, profile: RigProfile, clock: Clock) -> None:
        assert profile.roles, "the profile was checked"
        super().__init__()
        self._roles = roles = profile.roles
        self._clock = clock
        self._calibrations = profile.calibrations
        self._sources = {channel: str(getattr(roles, channel)).partition(".")[::2] for channel in CHANNELS}
        controls = (roles.cell_control, roles.back_control, roles.frame, roles.valve)
        in_use = {*controls, *(name for name, _ in self._sources.values())}
        specs = {name: spec for name, spec in profile.devices.items() if name in in_use}
        self._lines = {spec.port: SerialLine(spec, paced=not profile.emulator) for spec in specs.values()}
        self._line_of = {name: self._lines[spec.port] for name, spec in specs.items()}
        self.devices = {
            name: make_device(spec, self._line_of[name], profile.control_interval_s) for name, spec in specs.items()
        }
        self._quantities = {
            name: sorted({quantity for owner, quantity in self._sources.values() if owner == name}) for name in specs
        }
        self._absent = [channel for channel in CHANNELS if profile.lacks(channel)]
        self._started: set[str] = set()
        self._read_problems: dict[str, str] = {}
        self._write_problems: dict[str, str] = {}
        self._valve_open: bool | None = None
        self._back_kpa = math.nan
        self.manual = ManualRoles(profile)

    def read(self) -> Signals:
        self._read_problems = {}
        values = {name: self._read_device(name) for name in self.devices}
        typed = self.manual.take_reading()
        signals = {
            channel: typed.get(channel, math.nan) if name == MANUAL else values.get(name, {}).get(quantity, math.nan)
            for channel, (name, quantity) in self._sources.items()
        }
        for channel in self._absent:
            signals[channel] = -getattr(self._calibrations, channel).offset / getattr(self._calibrations, channel).gain
        if self._roles.back == NONE:
            signals["back"] = self._back_signal(signals["pore"])
        self.problems = self._write_problems | self._read_problems
        return Signals(**signals)

    @property
    def problems_by_device(self) -> dict[str, str]:
        return {name: self.problems.get(name, "") for name in self.devices}

    def _back_signal(self, pore_signal: float) -> float:
        """With no gauge of its own, the back pressure is the pore pressure, or its set point behind a shut valve."""
        pore, back = self._calibrations.pore, self._calibrations.back
        kpa = pore.gain * pore_signal + pore.offset
        if math.isfinite(kpa + self._back_kpa):
            kpa = self._back_kpa
        return (kpa - back.offset) / back.gain

    def _read_device(self, name: str) -> dict[str, float]:
        try:
            if name not in self._started:
                self.devices[name].start()
                self._started.add(name)
                if name == self._roles.valve:
                    self._valve_open = None
            return self.devices[name].read(self._quantities[name])
        except DeviceError as error:
            self._started.discard(name)
            self._read_problems[name] = str(error)
            return {}
        finally:
            self._collect_mishaps(name)

    def _collect_mishaps(self, name: str) -> None:
        if mishaps := self._line_of[name].mishaps:
            self.mishaps += [(name, mishap) for mishap in mishaps]
            mishaps.clear()

    def command(self, name: str, action: Callable[[Device], None]) -> bool:
        """Nothing is written to a device that has not passed its checks."""
        if name not in self._started:
            return False
        try:
            action(self.devices[name])
        except DeviceError as error:
            self._started.discard(name)
            self._write_problems[name] = self.problems[name] = str(error)
            return False
        finally:
            self._collect_mishaps(name)
        return True

    def apply(self, set_points: SetPoints) -> None:
        roles, rate, is_open = self._roles, set_points.frame_set_mm_per_s, set_points.drain_open
        left_alone = set_points.left_alone
        self._write_problems = {}
        self._back_kpa = math.nan if is_open else set_points.back_set_kpa
        self.manual.want(set_points)
        if "frame" not in left_alone:
            self.command(roles.frame, lambda frame: frame.drive(rate, self._clock.now_s))
        if not is_open and roles.valve == HOLD_VOLUME:
            self.command(roles.back_control, lambda pump: pump.hold_volume())
        elif not is_open:
            self._turn_valve(is_open=False)
        if "cell_control" not in left_alone:
            self.command(roles.cell_control, lambda pump: pump.set_pressure(set_points.cell_set_kpa))
        if "back_control" not in left_alone and (is_open or roles.valve != HOLD_VOLUME):
            self.command(roles.back_control, lambda pump: pump.set_pressure(set_points.back_set_kpa))
        if is_open and "valve" not in left_alone:
            self._turn_valve(is_open=True)

    def _turn_valve(self, *, is_open: bool) -> None:
        if is_open != self._valve_open and self.command(self._roles.valve, lambda it: it.set_valve(is_open=is_open)):
            self._valve_open = is_open

    def recheck(self) -> None:
        self._started.clear()

    def close(self) -> None:
        for line in self._lines.values():
            line.close()
