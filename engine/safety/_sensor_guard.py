"""Keeps bad readings from the stages: missing, out of range, frozen or spiking."""

import math

from store._columns import CHANNEL_UNITS, CHANNELS
from store.profiles._profile import RigProfile
from store.runs._entries import Reading

# A larger jump in one tick has to be seen twice to be believed. In kPa, N, mm and mm³.
_JUMPS = dict(zip(CHANNELS, (1.7, 1.7, 1.7, 2.5, 0.005, 20.0), strict=True))
_JUMPS_IN_A_SPIKE = 3
_VACUUM_KPA = -110.0
# A sensor whose noise turned it round on this share of its ticks cannot stand still for this many.
_NOISY_SHARE = 0.35
_FROZEN_TICKS = 60
_MEMORY = 0.98


class _Channel:
    def __init__(self, name: str, least: float, most: float) -> None:
        self.name = name
        self.problem = ""
        self.spike = 0.0
        self._least, self._most, self._jump = least, most, _JUMPS[name]
        self._last = self._before = math.nan
        self._last_change = self._noisiness = 0.0
        self._still_ticks = 0

    def take(self, value: float) -> float:
        """The value to use, or NaN with a `problem`."""
        if not self._least <= value <= self._most:
            self.problem = (
                f"reads {value:g} {CHANNEL_UNITS[self.name]}, out of range" if value == value else "has no value"
            )
            return math.nan
        last, before, change = self._last, self._before, value - self._last
        self._last, self._before = value, last
        if not change:
            self._still_ticks += 1
            # A pump's count of its volume does stand still.
            if self._still_ticks >= _FROZEN_TICKS and self._noisiness > _NOISY_SHARE and self.name != "volume":
                self.problem = f"is frozen at {value:g} {CHANNEL_UNITS[self.name]}"
                return math.nan
            return value
        self._noisiness *= _MEMORY ** (self._still_ticks + 1)
        if change * self._last_change < 0:
            self._noisiness += 1 - _MEMORY
        self._last_change, self._still_ticks = change, 0
        # A steady ramp is no spike, however steep.
        if not abs(change) > self._jump or not abs(change - (last - before)) > self._jump + abs(last - before) / 2:
            return value
        if min(abs(change), abs(last - before)) > _JUMPS_IN_A_SPIKE * self._jump and change * (last - before) < 0:
            self.spike = last - before
        return sorted((before, last, value))[1]


class _TypedChannel(_Channel):
    def take(self, value: float) -> float:
        return value


class SensorGuard:
    def __init__(self, profile: RigProfile) -> None:
        limits = profile.limits
        most_kpa = 2 * max(limits.max_cell_pressure_kpa, limits.max_back_pressure_kpa)
        most_mm3 = 10 * max(abs(limits.min_pump_volume_mm3), abs(limits.max_pump_volume_mm3))
        ranges = [(_VACUUM_KPA, most_kpa)] * 3
        ranges += [(-most, most) for most in (3 * limits.max_load_n, 3 * limits.max_travel_mm, most_mm3)]
        typed = set(profile.typed_channels)
        if profile.roles and profile.roles.back == "none" and "pore" in typed:
            typed.add("back")
        self._channels = [
            (_TypedChannel if name in typed else _Channel)(name, *limit)
            for name, limit in zip(CHANNELS, ranges, strict=True)
        ]

    def clean(self, reading: Reading) -> Reading:
        cell, back, pore, load, displacement, volume = self._channels
        return Reading(
            reading.time_s,
            cell.take(reading.cell_kpa),
            back.take(reading.back_kpa),
            pore.take(reading.pore_kpa),
            load.take(reading.load_n),
            displacement.take(reading.displacement_mm),
            volume.take(reading.volume_mm3),
        )

    def take_problems(self) -> list[str]:
        problems = [f"The {each.name} sensor {each.problem}." for each in self._channels if each.problem]
        for channel in self._channels:
            channel.problem = ""
        return problems

    def take_spikes(self) -> dict[str, str]:
        spikes = {}
        for channel in self._channels:
            if channel.spike:
                size = f"{channel.spike:+.4g} {CHANNEL_UNITS[channel.name]}"
                spikes[channel.name] = f"The {channel.name} sensor spiked by {size}; the reading was ignored."
                channel.spike = 0.0
        return spikes
