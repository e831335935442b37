"""What is known of one kind of part: how it is bought, drawn, simulated and rated."""

from dataclasses import dataclass
from typing import Literal

# KiCad's electrical types.
Role = Literal["passive", "input", "output", "open_collector", "bidirectional", "power_in", "power_out"]
Symbol = Literal["resistor", "capacitor", "diode", "zener", "fuse", "break", "amplifier", "box"]


@dataclass(frozen=True)
class Pin:
    # Several pads that do the same are joined by commas. A dash stands for no pad.
    number: str
    name: str
    role: Role = "passive"
    may_be_open: bool = False


@dataclass(frozen=True)
class Window:
    """`pin` must stay between `low` and `high` volts above `base`."""

    pin: str
    base: str
    low: float
    high: float


@dataclass(frozen=True)
class Clamp:
    """`pins` have diodes to two supply pins inside the chip, which may carry `amperes`."""

    pins: tuple[str, ...]
    low: str
    high: str
    amperes: float


@dataclass(frozen=True)
class Part:
    prefix: str
    value: str
    order: str
    euros: float
    # Empty for a part that is wired, and not on a board.
    footprint: str
    symbol: Symbol
    # A box has these on its left and its right. The model takes them in the same order.
    left: tuple[Pin, ...]
    right: tuple[Pin, ...]
    # A subcircuit of models.lib, and its parameters.
    model: str
    # What the part needs in order to work, and what it survives.
    supply: Window | None = None
    ratings: tuple[Window, ...] = ()
    clamp: Clamp | None = None
    # If one package holds several of this part: the pads of each, in the order of the pins.
    units: tuple[str, ...] = ()
    # A contact that carries only a signal is reliable from this voltage and this current.
    least_load: tuple[float, float] | None = None

    @property
    def pins(self) -> tuple[Pin, ...]:
        return self.left + self.right
