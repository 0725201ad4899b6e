"""ADAM-4016 and ADAM-4017 analog inputs, with the checksum on."""

import math
from collections.abc import Callable


def _signed(text: str) -> bytes:
    return b"%s%02X\r" % (text.encode(), sum(text.encode()) & 0xFF)


class AdamEmulator:
    """The 4016 has one channel of ±15 mV. The 4017 has eight of ±5 V, and the signal is on the first."""

    def __init__(self, address: int, model: int, signal: Callable[[], float]) -> None:
        self._address = f"{address:02X}"
        self._is_bridge = model == 4016
        self._model = model
        self._signal = signal

    @staticmethod
    def request_length(received: bytes) -> int | None:
        return received.index(b"\r") + 1 if b"\r" in received else None

    def _value(self, channel: int) -> str:
        signal = 0.0 if channel else self._signal()
        most, decimals = (99.999, 3) if self._is_bridge else (9.9999, 4)
        return f"{max(-most, min(most, signal)):+07.{decimals}f}" if math.isfinite(signal) else "+9999"

    def answer(self, request: bytes, *, refuse: bool = False) -> bytes:
        text = request[:-3].decode("ascii", errors="replace")
        if text[1:3] != self._address or _signed(text) != request:
            return b""
        channels = range(1 if self._is_bridge else 8)
        command, ours = text[0] + text[3:], f"!{self._address}"
        if refuse:
            return _signed(f"?{self._address}")
        if command == "#":
            return _signed(">" + "".join(map(self._value, channels)))
        if not self._is_bridge and command in [f"#{channel}" for channel in channels]:
            return _signed(">" + self._value(int(command[1])))
        if command == "$2":
            return _signed(f"{ours}{'00' if self._is_bridge else '09'}0640")
        if command == "$M":
            return _signed(f"{ours}{self._model}")
        return _signed(ours if self._is_bridge and command.startswith("$7") else f"?{self._address}")
