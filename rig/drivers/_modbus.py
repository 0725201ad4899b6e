"""Modbus RTU devices, described by a register map. pymodbus makes and reads the frames."""

import math
import struct
import time
from collections.abc import Collection, Iterable, Sequence

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU, bit_message, register_message

from rig.drivers._device import Device, DeviceError, within
from rig.drivers._line import Line
from store.profiles._devices import ModbusSpec, Register, Write

_READS: dict[str, type[ModbusPDU]] = {
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
}
_FORMATS = {"float": ">f", "u16": ">H", "i16": ">h", "u32": ">I", "i32": ">i"}
_REFUSALS = {1: "unknown function", 2: "bad address", 3: "bad value", 4: "device failure", 6: "busy"}
_REFUSAL_BYTES, _WRITE_REPLY_BYTES = 5, 8
_LEAST_CHANGE_KPA = 0.02
_STOPPED_READS = 2


class ModbusDevice(Device):
    def __init__(self, spec: ModbusSpec, line: Line) -> None:
        assert spec.registers, "the profile was checked"
        self._spec = spec
        self._map = spec.registers
        self._line = line
        self._high_first = (spec.word_order or self._map.word_order) == "high first"
        self._decoder = DecodePDU(is_server=False)
        self._framer = FramerRTU(self._decoder)
        self._set_kpa: float | None = None
        self._holding_volume = False
        self._stopped_reads = 0

    def start(self) -> None:
        check = self._map.check
        try:
            within(self._value(check) * check.scale, check.least, check.most, f"register {check.address}")
        except DeviceError as error:
            if error.kind != "implausible":
                raise
            hint = "Nothing was written. Check word_order and the register map."
            raise DeviceError("implausible", f"{str(error).partition(': ')[2]} {hint}") from None
        self._set_kpa, self._holding_volume = None, False
        self._write_all(self._map.setup)

    def read(self, quantities: Collection[str]) -> dict[str, float]:
        wanted = {name: self._map.quantities[name] for name in quantities}
        running = [self._map.running] if self._map.running and self._set_kpa is not None else []
        values = self._values([*wanted.values(), *self._map.errors, *running] or [self._map.check])
        # A pump may take a moment to say that it has started.
        self._stopped_reads = self._stopped_reads + 1 if running and not values[id(running[0])] else 0
        has_stopped = self._stopped_reads >= _STOPPED_READS
        for flag in self._map.errors:
            is_set = bool(int(values[id(flag)]) & flag.mask)
            if {"set": is_set, "clear": not is_set, "set and stopped": is_set and has_stopped}[flag.when]:
                raise DeviceError("in error", f"{flag.text}.")
        if has_stopped:
            raise DeviceError("in error", "it has stopped by itself, or at its own panel.")
        return {
            name: within(values[id(each)] * each.scale, each.least, each.most, name) for name, each in wanted.items()
        }

    def set_pressure(self, pressure_kpa: float) -> None:
        if self._set_kpa is not None and abs(pressure_kpa - self._set_kpa) < _LEAST_CHANGE_KPA:
            return
        # The set point goes first, so that the pump never starts towards an old one.
        self._write_all(self._map.set_pressure, pressure_kpa)
        if self._set_kpa is None and not (self._map.running and self._value(self._map.running)):
            self._write_all(self._map.start)
        self._set_kpa, self._holding_volume = pressure_kpa, False

    def hold_volume(self) -> None:
        if not self._holding_volume:
            self._write_all(self._map.hold_volume)
        self._set_kpa, self._holding_volume = None, True

    def set_valve(self, *, is_open: bool) -> None:
        self._write_all(self._map.open_valve if is_open else self._map.close_valve)

    def _value(self, register: Register) -> float:
        return self._values([register])[id(register)]

    def _values(self, registers: Iterable[Register]) -> dict[int, float]:
        """By the id of each register. Neighbours in one table are fetched together, as far as the device allows."""
        waiting = sorted(registers, key=lambda register: (register.table, register.address))
        values: dict[int, float] = {}
        while waiting:
            first = waiting[0]
            limit = first.address + self._map.longest_read
            block = [each for each in waiting if each.table == first.table and each.address + each.width <= limit]
            count = max(each.address + each.width for each in block) - first.address
            reply = self._ask(_READS[first.table](dev_id=self._spec.address, address=first.address, count=count))
            words: Sequence[int] = reply.bits[:count] if first.is_bit else reply.registers
            if len(words) != count:
                raise DeviceError("garbled", "a reply has the wrong length.")
            for each in block:
                own = list(words[each.address - first.address :][: each.width])
                values[id(each)] = own[0] if each.is_bit else self._decode(own, each.type)
            waiting = [each for each in waiting if id(each) not in values]
        return values

    def _decode(self, words: list[int], kind: str) -> float:
        ordered = words if self._high_first else words[::-1]
        return float(struct.unpack(_FORMATS[kind], struct.pack(f">{len(words)}H", *ordered))[0])

    def _write_all(self, writes: Sequence[Write], set_point: float = math.nan) -> None:
        for write in writes:
            value = set_point * write.scale if write.value is None else write.value
            if write.unless_set and self._value(write) == value:
                continue
            self._ask(self._write_request(write, value))
            if (result := self._map.result) and (code := int(self._value(result))):
                raise DeviceError(
                    "refused", f"{result.meanings.get(str(code), 'it rejected a command')} (result {code})."
                )
            if write.pause_s:
                time.sleep(write.pause_s)

    def _write_request(self, write: Write, value: float) -> ModbusPDU:
        device, address = self._spec.address, write.address
        try:
            if write.table in ("input", "discrete") or not math.isfinite(value):
                raise ValueError
            if write.is_bit:
                return bit_message.WriteSingleCoilRequest(dev_id=device, address=address, bits=[bool(value)])
            packed = struct.pack(_FORMATS[write.type], value if write.type == "float" else round(value))
        except (struct.error, ValueError, OverflowError):
            raise DeviceError("refused", f"{value:g} cannot be written to {write.table} {address}.") from None
        words = list(struct.unpack(f">{write.width}H", packed))
        if write.width == 1:
            return register_message.WriteSingleRegisterRequest(dev_id=device, address=address, registers=words)
        ordered = words if self._high_first else words[::-1]
        return register_message.WriteMultipleRegistersRequest(dev_id=device, address=address, registers=ordered)

    def _ask(self, request: ModbusPDU) -> ModbusPDU:
        frame, function = self._framer.buildFrame(request), request.function_code

        def parse(received: bytes) -> ModbusPDU | None:
            if len(received) < _REFUSAL_BYTES:
                return None
            size = _REFUSAL_BYTES if received[1] & 0x80 else 5 + received[2] if function <= 4 else _WRITE_REPLY_BYTES
            if len(received) < size:
                return None
            if not FramerRTU.check_CRC(received[: size - 2], int.from_bytes(received[size - 2 : size], "big")):
                raise DeviceError("garbled", "a reply has a bad checksum. Check the cable and its termination.")
            same_target = function <= 4 or size == _REFUSAL_BYTES or received[2:6] == frame[2:6]
            is_ours = received[0] == frame[0] and received[1] & 0x7F == function and same_target
            if not is_ours or not (reply := self._decoder.decode(received[1 : size - 2])):
                raise DeviceError("garbled", "a reply answers another request.")
            if isinstance(reply, ExceptionResponse):
                code = reply.exception_code
                raise DeviceError("refused", f"{_REFUSALS.get(code, f'code {code}')} at address {request.address}.")
            return reply

        return self._line.ask(frame, parse, self._spec.timeout_s, mirrored=function in (5, 6))
