"""Advantech ADAM-4000 and ICP DAS DCON analog inputs and outputs, in their ASCII protocol."""

import re
from collections.abc import Collection

from rig.drivers._device import Device, DeviceError, within
from rig.drivers._line import Line
from rig.drivers._outputs import OutputBank
from store.profiles._devices import DconSpec, Output, outputs_of

# By range code, in the unit that the module sends: mV, V or mA.
_FULL_SCALES = {0: 15, 1: 50, 2: 100, 3: 500, 4: 1, 5: 2.5, 8: 10, 9: 5, 10: 1, 11: 500, 12: 150, 13: 20}
_VALUE = r"([-+](?=[0-9.]{6}$)[0-9]*\.[0-9]*)"


def _checksum(text: str) -> str:
    return f"{sum(text.encode('latin-1')) % 256:02X}"


class DconModule(Device):
    """Its quantities are the channels '0' to '7', or 'value' on a module with one channel."""

    def __init__(self, spec: DconSpec, line: Line) -> None:
        self._spec = spec
        self._line = line
        self._address = f"{spec.address:02X}"
        self._full_scale = 0.0

    def start(self) -> None:
        settings = bytes.fromhex(self._ask("$", "2", f"!{self._address}([0-9A-F]{{6}})"))
        if settings[2] & 0b11:
            raise DeviceError("implausible", "it does not send engineering units. Set its data format to 00.")
        self._full_scale = self._spec.full_scale or _FULL_SCALES.get(settings[0], 0)
        if not self._full_scale:
            raise DeviceError("implausible", f"its range code {settings[0]:02X} is unknown. Give full_scale.")
        if self._spec.excitation_volts is not None:
            self._ask("$", f"7{self._spec.excitation_volts:+07.3f}", f"(!{self._address})")

    def read(self, quantities: Collection[str]) -> dict[str, float]:
        # An input beyond its range comes back as an ordinary number.
        most = self._full_scale * 0.9999
        return {
            name: within(float(self._ask("#", name.removeprefix("value"), f">{_VALUE}")), -most, most, f"input {name}")
            for name in quantities
        }

    def _frame(self, lead: str, command: str) -> bytes:
        request = f"{lead}{self._address}{command}"
        return f"{request}{_checksum(request) if self._spec.checksum else ''}\r".encode()

    def _ask(self, lead: str, command: str, pattern: str) -> str:
        frame = self._frame(lead, command)
        request = frame.decode().strip()

        def parse(received: bytes) -> str | None:
            if b"\r" not in received:
                return None
            reply = received.partition(b"\r")[0].decode("latin-1")
            if self._spec.checksum:
                reply, checksum = reply[:-2], reply[-2:]
                if checksum != _checksum(reply):
                    raise DeviceError("garbled", "a reply has a bad checksum. Check the cable.")
            if reply == f"?{self._address}":
                raise DeviceError("refused", f"it does not accept {request}.")
            if not (match := re.fullmatch(pattern, reply)):
                raise DeviceError("garbled", f"it answered {request} with {reply[:40]!a}.")
            return match[1]

        return self._line.ask(frame, parse, self._spec.timeout_s)


class DconOutputs(DconModule):
    """An ADAM-4024. Its outputs are '0' to '3', in the unit of their range."""

    def __init__(self, spec: DconSpec, line: Line) -> None:
        super().__init__(spec, line)
        self._bank = OutputBank(outputs_of(spec), self._send, self._fetch)

    def start(self) -> None:
        if (model := self._ask("$", "M", f"!{self._address}(.*)")) != "4024":
            raise DeviceError("implausible", f"it is a {model[:20]!a}, and output_range is for an ADAM-4024.")

    def read(self, quantities: Collection[str]) -> dict[str, float]:
        self.start()
        self._bank.verify()
        return {}

    def set_output(self, name: str, signal: float) -> None:
        self._bank.set(name, signal)

    def output(self, name: str) -> float:
        return self._bank.value(name)

    def _send(self, output: Output, signal: float) -> None:
        command = f"C{output.address}{signal:+z07.3f}"
        if self._spec.answers_writes:
            self._ask("#", command, "([>!].*)")
        else:
            self._line.tell(self._frame("#", command))

    def _fetch(self, outputs: Collection[Output]) -> list[float]:
        return [float(self._ask("$", f"6C{each.address}", f"!{self._address}{_VALUE}")) for each in outputs]
