"""The example serial rig, played by the simulator."""

import math
import select
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from rig._clock import VirtualClock
from rig._roles import SetPoints
from rig.emulators._bus import Bus, Mischief, Server
from rig.emulators._dcon import AdamEmulator
from rig.emulators._modbus import KellerEmulator, VindumEmulator
from rig.emulators._tmcl import TmclEmulator
from rig.sim._rig import STEP_S, SimulatedRig
from store._catalog import Store
from store.plans._plan import Specimen
from store.profiles._devices import ModbusSpec, TmclSpec
from store.profiles._files import example_files, read_profile
from store.profiles._profile import Emulator, RigProfile

# With no tick from a runner for this long, a sped-up emulator falls back to real time.
_RUNNER_GONE_S = 5.0
_POLL_S = 0.01
# Serial exchanges, not the simulation, limit the speed; beyond this, ticks are made longer instead.
_TICKS_PER_S = 250
_LONGEST_TICK_S = 3


class _ClockServer:
    """Takes "TIME STEP" lines. A line that is sent twice counts once."""

    def __init__(self, advance: Callable[[float], None]) -> None:
        self._advance = advance
        self._last = b""
        self.heard_at_s = -math.inf

    @staticmethod
    def request_length(received: bytes) -> int | None:
        return received.index(b"\n") + 1 if b"\n" in received else None

    def answer(self, request: bytes, *, refuse: bool = False) -> bytes:
        try:
            step_s = float(request.split()[1])
        except (IndexError, ValueError):
            return b""
        if request != self._last and 0 < step_s <= 10:
            self._advance(step_s)
        self._last, self.heard_at_s = request, time.monotonic()
        return b"ok\n"


class EmulatedRig:
    """`folder` holds simulation.toml, and gets a link to each port. `tampering` changes a sensor's signal."""

    def __init__(self, folder: Path, specimen: Specimen, speed: float) -> None:
        self._folder, self._speed = folder, speed
        self._flaws = read_profile(Store().rigs()["sim"])
        self._example = read_profile(example_files()["serial"])
        self._clock = VirtualClock(0.0, STEP_S, math.inf)
        self._owed_s = 0.0
        self._was_running = False
        self.plant = SimulatedRig(folder, self._flaws, specimen, self._clock)
        self.signals = self.plant.read()
        self.tampering: dict[str, Callable[[float], float]] = {}
        self.lock = threading.Lock()
        self.stopping = False
        self.frame = TmclEmulator()
        self.cell_pump = VindumEmulator(lambda: self.signals.cell, lambda: 0.0)
        self.back_pump = VindumEmulator(self._back_pump_kpa, partial(self._sense, "volume"))
        self._clock_server = _ClockServer(self._advance)
        lines: dict[str, dict[str, Server]] = {
            "cell-pump": {"cell_pump": self.cell_pump},
            "back-pump": {"back_pump": self.back_pump},
            "gauges": {
                "cell_gauge": KellerEmulator(1, partial(self._sense, "cell")),
                "pore_gauge": KellerEmulator(2, partial(self._sense, "pore")),
            },
            "frame": {"frame": self.frame},
            "adam": {
                "bridge": AdamEmulator(1, 4016, partial(self._sense, "load")),
                "volts": AdamEmulator(2, 4017, partial(self._sense, "displacement")),
            },
            "clock": {"clock": self._clock_server},
        }
        self._buses = [Bus(folder / name, servers) for name, servers in lines.items()]
        self.bus_of = {device: bus for bus in self._buses for device in bus.mischief}

    def profile(self, name: str) -> RigProfile:
        example = self._example
        tick_s = float(min(max(self._speed // _TICKS_PER_S, 1), _LONGEST_TICK_S))
        devices = {key: replace(spec, port=str(self.bus_of[key].link)) for key, spec in example.devices.items()}
        devices["frame"] = replace(devices["frame"], stops_within_mm=self._frame_spec.stops_within_mm * tick_s)
        for key, spec in devices.items():
            if isinstance(spec, ModbusSpec) and spec.registers:
                # A real pump needs a pause between its mode settings; this one does not.
                start = tuple(replace(write, pause_s=0.0) for write in spec.registers.start)
                devices[key] = replace(spec, registers=replace(spec.registers, start=start))
        return replace(
            example,
            name=name,
            control_interval_s=tick_s,
            devices=devices,
            apparatus=self._flaws.apparatus,
            emulator=Emulator(speed=self._speed, clock_port=str(self.bus_of["clock"].link), folder=str(self._folder)),
        )

    def mischief(self, device: str) -> Mischief:
        return self.bus_of[device].mischief[device]

    @property
    def _frame_spec(self) -> TmclSpec:
        spec = self._example.devices["frame"]
        assert isinstance(spec, TmclSpec)
        return spec

    def _sense(self, channel: str) -> float:
        signal: float = getattr(self.signals, channel)
        return self.tampering[channel](signal) if channel in self.tampering else signal

    def _back_pump_kpa(self) -> float:
        """A stopped pump is still joined to the specimen."""
        return self._sense("back") if self.back_pump.running else max(self.signals.pore, 0.0)

    def _advance(self, duration_s: float) -> None:
        spec = self._frame_spec
        mm_per_step = spec.lead_mm / (spec.steps_per_turn * spec.microsteps * spec.gear_ratio)
        self._owed_s += duration_s
        while self._owed_s >= STEP_S:
            self._owed_s -= STEP_S
            cell_kpa = self.cell_pump.set_kpa if self.cell_pump.running else self.plant.cell_kpa
            rate = self.frame.advance(STEP_S) * mm_per_step / STEP_S
            self.plant.apply(SetPoints(cell_kpa, self.back_pump.set_kpa, rate, self.back_pump.running))
            if self.back_pump.running and not self._was_running:
                self.plant.match_back_pressure()
            self._was_running = self.back_pump.running
            self._clock.tick(idle=False)
            self.signals = self.plant.read()

    def serve(self) -> None:
        """Until `stopping` is set."""
        last_s = time.monotonic()
        try:
            while not self.stopping:
                plugged = {bus.master: bus for bus in self._buses if bus.master is not None}
                try:
                    ready = select.select(list(plugged), [], [], _POLL_S)[0]
                except OSError:
                    continue  # a bus was unplugged meanwhile
                with self.lock:
                    now_s = time.monotonic()
                    if now_s - self._clock_server.heard_at_s > _RUNNER_GONE_S:
                        self._advance(now_s - last_s)
                    last_s = now_s
                    for master, bus in plugged.items():
                        if master in ready and bus.master == master:
                            bus.receive()
                        bus.send_what_is_due()
        finally:
            for bus in self._buses:
                bus.unplug()
