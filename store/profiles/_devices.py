"""The devices of a rig profile, and the register maps and text protocols that describe them."""

from typing import Annotated, Literal

from msgspec import Meta, field

from store._schema import NotNegative, Positive, Table

WordOrder = Literal["high first", "low first"]
_Address = Annotated[int, Meta(ge=0, le=65535)]


class Register(Table, frozen=True, kw_only=True):
    """`address` is the number on the wire, counted from zero. `type` does not apply to coils and discretes."""

    table: Literal["holding", "input", "coil", "discrete"]
    address: _Address
    type: Literal["float", "u16", "i16", "u32", "i32"] = "u16"

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def width(self) -> int:
        return 1 if self.is_bit or self.type.endswith("16") else 2


class Measurement(Register, frozen=True, kw_only=True):
    """The register times `scale`, which has to lie within `least` and `most`."""

    scale: float = 1.0
    least: float | None = None
    most: float | None = None


class Write(Register, frozen=True, kw_only=True):
    """Without a `value`, it writes the set point times `scale`."""

    value: float | None = None
    scale: float = 1.0
    unless_set: bool = False
    pause_s: NotNegative = 0.0


class ErrorFlag(Register, frozen=True, kw_only=True):
    """`set and stopped` is for a bit that is only a warning while the pump still runs."""

    mask: int = 1
    when: Literal["set", "clear", "set and stopped"] = "set"
    text: str


class ResultRegister(Register, frozen=True, kw_only=True):
    meanings: dict[str, str] = field(default_factory=dict)


class RegisterMap(Table, frozen=True, kw_only=True):
    word_order: WordOrder | None = None
    longest_read: Annotated[int, Meta(ge=2, le=125)] = 2
    check: Measurement
    quantities: dict[str, Measurement] = field(default_factory=dict)
    errors: tuple[ErrorFlag, ...] = ()
    result: ResultRegister | None = None
    running: Register | None = None
    setup: tuple[Write, ...] = ()
    set_pressure: tuple[Write, ...] = ()
    start: tuple[Write, ...] = ()
    hold_volume: tuple[Write, ...] = ()
    open_valve: tuple[Write, ...] = ()
    close_valve: tuple[Write, ...] = ()


class TextCommand(Table, frozen=True, kw_only=True):
    """{value} in the request is the set point times `scale`. With no `reply` pattern, none is awaited."""

    request: str
    reply: str = ""
    scale: float = 1.0
    decimals: Annotated[int, Meta(ge=0, le=12)] = 2


class TextQuery(Table, frozen=True, kw_only=True):
    """The first group of `reply`, which has to match all of line `line` of `lines`, times `scale`."""

    request: str
    reply: str = r"([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)"
    lines: Annotated[int, Meta(ge=1, le=100)] = 1
    line: Annotated[int, Meta(ge=1, le=100)] = 1
    scale: float = 1.0
    least: float | None = None
    most: float | None = None


class TextProtocol(Table, frozen=True, kw_only=True):
    terminator: str = "\n"
    reply_terminator: str = "\n"
    boot_s: NotNegative = 0.0
    setup: tuple[TextCommand, ...] = ()
    quantities: dict[str, TextQuery] = field(default_factory=dict)
    set_pressure: TextCommand | None = None
    start: TextCommand | None = None
    hold_volume: TextCommand | None = None
    open_valve: TextCommand | None = None
    close_valve: TextCommand | None = None
    drive: TextCommand | None = None


class SerialDevice(Table, frozen=True, kw_only=True, tag_field="driver"):
    """Devices that name the same port share a bus."""

    port: str
    baud: Annotated[int, Meta(ge=50, le=4_000_000)] = 9600
    framing: Literal["8N1", "8N2", "8E1", "8O1", "7E1", "7O1"] = "8N1"
    timeout_s: Annotated[float, Meta(ge=0.01, le=2)] = 0.3


class ModbusSpec(SerialDevice, frozen=True, kw_only=True, tag="modbus"):
    """`map` names the file that `registers` is loaded from."""

    address: Annotated[int, Meta(ge=1, le=250)] = 1
    word_order: WordOrder | None = None
    map: str = ""
    registers: RegisterMap | None = None


class TmclSpec(SerialDevice, frozen=True, kw_only=True, tag="tmcl"):
    address: Annotated[int, Meta(ge=1, le=255)] = 1
    steps_per_turn: Annotated[int, Meta(ge=1)] = 200
    microsteps: Annotated[int, Meta(ge=1, le=256)] = 256
    gear_ratio: Positive
    lead_mm: Positive
    compresses_when: Literal["position rises", "position falls"]
    stops_within_mm: Annotated[float, Meta(gt=0, le=2)] = 0.1
    heartbeat_s: Annotated[float, Meta(ge=0, le=65)] | None = None


class DconSpec(SerialDevice, frozen=True, kw_only=True, tag="dcon"):
    """`full_scale` is needed only where a channel's range is not the module's."""

    address: Annotated[int, Meta(ge=0, le=255)] = 1
    checksum: bool = False
    excitation_volts: Annotated[float, Meta(ge=0, le=10)] | None = None
    full_scale: Positive | None = None


class TextSpec(SerialDevice, frozen=True, kw_only=True, tag="text"):
    """`protocol` names the file that `commands` is loaded from."""

    protocol: str = ""
    commands: TextProtocol | None = None


DeviceSpec = ModbusSpec | TmclSpec | DconSpec | TextSpec
