"""A schematic sheet. The drawing is the source: its nets are found from where the wires meet.

Places are on a grid, with y running down. A wire joins whatever its ends touch, and wires that
only cross do not join. Labels of the same name join across all the sheets of a bench.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from .part import Part

Point = tuple[int, int]
RIGHT, LEFT, DOWN, UP = (1, 0), (-1, 0), (0, 1), (0, -1)
TWO_PIN_LENGTH = 6
STUB = 2
# Each pin's place, and the way that it points.
AMPLIFIER_PINS = {"+": ((0, 0), LEFT), "-": ((0, 4), LEFT), "OUT": ((10, 2), RIGHT), "V+": ((5, -1), UP), "V-": ((5, 5), DOWN)}


@dataclass(frozen=True)
class Pen:
    """A place and a direction. Each move returns a new pen, so an old one can start a branch."""

    sheet: Sheet
    at: Point
    heading: Point

    def right(self, length: int = 0) -> Pen:
        return self._draw(RIGHT, length)

    def left(self, length: int = 0) -> Pen:
        return self._draw(LEFT, length)

    def down(self, length: int = 0) -> Pen:
        return self._draw(DOWN, length)

    def up(self, length: int = 0) -> Pen:
        return self._draw(UP, length)

    def join(self, other: Pen) -> None:
        """Goes on in the pen's own direction, and then turns to `other`."""
        corner = (other.at[0], self.at[1]) if self.heading[0] else (self.at[0], other.at[1])
        self.sheet.wires += [wire for wire in [(self.at, corner), (corner, other.at)] if wire[0] != wire[1]]

    def put(self, part: Part, name: str = "", backwards: bool = False) -> Pen:
        """A part with two pins. A diode conducts in the pen's direction, unless `backwards`."""
        end = replace(self, at=self._ahead(self.heading, TWO_PIN_LENGTH))
        ends = [end, self] if backwards else [self, end]
        self.sheet.add(part, {pin.name: pen for pin, pen in zip(part.pins, ends)}, self.at, name)
        return end

    def amplifier(self, part: Part, high: str, low: str, name: str = "") -> Placed:
        """An op-amp whose non-inverting input is at the pen."""
        x, y = self.at
        pens = {pin: Pen(self.sheet, (x + dx, y + dy), heading) for pin, ((dx, dy), heading) in AMPLIFIER_PINS.items()}
        pens["V+"].net(high)
        pens["V-"].net(low)
        return self.sheet.add(part, pens, self.at, name)

    def net(self, name: str) -> Pen:
        self.sheet.labels.append((self, name))
        return self

    def _ahead(self, heading: Point, length: int) -> Point:
        return (self.at[0] + heading[0] * length, self.at[1] + heading[1] * length)

    def _draw(self, heading: Point, length: int) -> Pen:
        end = Pen(self.sheet, self._ahead(heading, length), heading)
        if length:
            self.sheet.wires.append((self.at, end.at))
        return end


@dataclass
class Placed:
    reference: str
    part: Part
    pens: dict[str, Pen]
    at: Point
    # What the checks and the layout call it.
    name: str
    # A letter, if the package holds several.
    unit: str

    def __getitem__(self, pin: str) -> Pen:
        return self.pens[pin]


@dataclass(eq=False)
class Sheet:
    number: int
    name: str
    title: str
    parts: list[Placed] = field(default_factory=list)
    wires: list[tuple[Point, Point]] = field(default_factory=list)
    labels: list[tuple[Pen, str]] = field(default_factory=list)
    notes: list[tuple[Point, str]] = field(default_factory=list)
    # Nets that are part of another net on a bench that has this sheet.
    ties: dict[str, str] = field(default_factory=dict)

    def start(self, x: int, y: int, net: str) -> Pen:
        return Pen(self, (x, y), LEFT).net(net).right()

    def note(self, x: int, y: int, text: str) -> None:
        self.notes.append(((x, y), text))

    def box(self, part: Part, x: int, y: int, nets: dict[str, str], name: str = "", pitch: int = 2) -> Placed:
        """A chip or a module, with its first pin at the place given, and labels on the pins in `nets`."""
        far_x = x + box_width(part) + 2 * STUB
        pens = {pin.name: Pen(self, (x, y + pitch * row), LEFT) for row, pin in enumerate(part.left)}
        pens |= {pin.name: Pen(self, (far_x, y + pitch * row), RIGHT) for row, pin in enumerate(part.right)}
        for pin, net in nets.items():
            pens[pin].net(net)
        return self.add(part, pens, (x, y), name)

    def add(self, part: Part, pens: dict[str, Pen], at: Point, name: str) -> Placed:
        count = len({placed.reference for placed in self.parts if placed.part.prefix == part.prefix})
        reference, unit = f"{part.prefix}{self.number * 100 + count + 1}", ""
        if part.units:
            earlier = [placed.reference for placed in self.parts if placed.part.order == part.order]
            place = len(earlier) % len(part.units)
            reference, unit = earlier[-1] if place else reference, "ABCD"[place]
            numbered = tuple(replace(pin, number=pad) for pin, pad in zip(part.pins, part.units[place].split(), strict=True))
            part = replace(part, left=numbered[: len(part.left)], right=numbered[len(part.left) :])
        self.parts.append(Placed(reference, part, pens, at, name, unit))
        return self.parts[-1]

    def ends(self) -> Iterator[Point]:
        """Every pin, and both ends of every wire."""
        yield from (pen.at for placed in self.parts for pen in placed.pens.values())
        yield from (point for wire in self.wires for point in wire)


def box_width(part: Part) -> int:
    letters = sum(max((len(pin.name) for pin in side), default=0) for side in (part.left, part.right))
    return 2 * (letters // 3 + 2)


def lies_on(point: Point, wire: tuple[Point, Point]) -> bool:
    return all(min(a, b) <= value <= max(a, b) for value, a, b in zip(point, *wire))
