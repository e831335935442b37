"""Draws sheets and wiring pictures."""

from collections import Counter
from html import escape

from .sheet import DOWN, LEFT, RIGHT, STUB, Pen, Placed, Sheet, box_width, lies_on

INK, WIRE, LABEL, NOTE = "#7a1010", "#0a5c1f", "#12349c", "#444"
LETTER_WIDTH = 0.66
# From the first pin at 0,0 to the second at 6,0.
TWO_PIN_SHAPES = {
    "resistor": "M0 0H1.5M4.5 0H6M1.5 -.55h3v1.1h-3z",
    "fuse": "M0 0H6M1.5 -.55h3v1.1h-3z",
    "capacitor": "M0 0H2.7M3.3 0H6M2.7 -.9v1.8M3.3 -.9v1.8",
    "diode": "M0 0H2.3M3.7 0H6M2.3 -.8v1.6L3.7 0zM3.7 -.8v1.6",
    "zener": "M0 0H2.3M3.7 0H6M2.3 -.8v1.6L3.7 0zM3.3 -.8h.4v1.6",
    "break": "M0 0H1.8L4.6 -.8M4.2 -.9V0H6",
}


class Canvas:
    def __init__(self) -> None:
        self.items: list[str] = []
        self.corners: list[tuple[float, float]] = []

    def path(self, shape: str, colour: str, width: float = 0.13, more: str = "") -> None:
        self.items.append(f'<path d="{shape}" stroke="{colour}" stroke-width="{width}"{more}/>')

    def line(self, points: list[tuple[float, float]], colour: str, width: float = 0.13) -> None:
        self.corners += points
        self.path("M" + "L".join(f"{x:g} {y:g}" for x, y in points), colour, width)

    def frame(self, x: float, y: float, width: float, height: float, fill: str = "#fffbe6") -> None:
        self.corners += [(x, y), (x + width, y + height)]
        self.path(f"M{x:g} {y:g}h{width:g}v{height:g}h{-width:g}z", INK, more=f' fill="{fill}"')

    def dot(self, x: float, y: float, colour: str, radius: float = 0.32) -> None:
        self.items.append(f'<circle cx="{x:g}" cy="{y:g}" r="{radius}" fill="{colour}"/>')

    def text(self, x: float, y: float, words: str, anchor: str = "start", colour: str = "#000", size: float = 1.1) -> None:
        """`y` is the middle of the first line."""
        for row, line in enumerate(words.split("\n")):
            width, middle = len(line) * size * LETTER_WIDTH * 0.85, y + row * size * 1.4
            left = x - width * {"start": 0, "middle": 0.5, "end": 1}[anchor]
            self.corners += [(left, middle - size), (left + width, middle + size)]
            # Some viewers draw very small fonts badly, even when they are scaled up.
            place = f'x="{x * 10:.0f}" y="{(middle + size * 0.35) * 10:.0f}" transform="scale(.1)"'
            self.items.append(f'<text {place} font-size="{size * 10:g}" text-anchor="{anchor}" fill="{colour}">{escape(line)}</text>')

    def finish(self, title: str) -> str:
        left, top = (min(corner[axis] for corner in self.corners) for axis in (0, 1))
        self.text(left, top - 3, title, size=1.7)
        self.text(left, max(y for _, y in self.corners) + 2, "plante. This circuit has only been simulated. Nobody has built it.", colour=NOTE)
        width, height = (max(corner[axis] for corner in self.corners) - start + 4 for axis, start in enumerate((left, top - 5)))
        box = f'x="{left - 2:.0f}" y="{top - 7:.0f}" width="{width:.0f}" height="{height:.0f}"'
        head = (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left - 2:.0f} {top - 7:.0f} {width:.0f} {height:.0f}" width="{width * 10:.0f}"'
            f' height="{height * 10:.0f}" fill="none" font-family="DejaVu Sans, Verdana, sans-serif" stroke-linejoin="round">'
        )
        return "\n".join([head, f'<rect {box} fill="#fff"/>', *self.items, "</svg>", ""])


def draw(sheet: Sheet) -> str:
    canvas = Canvas()
    for wire in sheet.wires:
        canvas.line(list(wire), WIRE)
    for placed in sheet.parts:
        {"box": _box, "amplifier": _amplifier}.get(placed.part.symbol, _two_pins)(canvas, placed)
    for point, count in Counter(sheet.ends()).items():
        if count > 2 or any(lies_on(point, wire) and point not in wire for wire in sheet.wires):
            canvas.dot(*point, WIRE)
    for pen, name in sheet.labels:
        _label(canvas, pen, name)
    for (x, y), text in sheet.notes:
        canvas.text(x, y, text, colour=NOTE)
    return canvas.finish(f"Sheet {sheet.number}: {sheet.title}")


def _label(canvas: Canvas, pen: Pen, name: str) -> None:
    (x, y), (dx, dy) = pen.at, pen.heading
    if name == "GND" and pen.heading == DOWN:
        canvas.path(f"M{x - 0.9} {y}h1.8M{x - 0.55} {y + 0.35}h1.1M{x - 0.2} {y + 0.7}h.4", LABEL)
        canvas.corners.append((x, y + 1))
    else:
        canvas.text(x + dx * 0.4, y + dy * 0.8, name, {LEFT: "end", RIGHT: "start"}.get(pen.heading, "middle"), LABEL)


def _two_pins(canvas: Canvas, placed: Placed) -> None:
    (x, y), (far_x, far_y) = (placed[pin.name].at for pin in placed.part.pins)
    dx, dy = (far_x - x) // 6, (far_y - y) // 6
    canvas.path(TWO_PIN_SHAPES[placed.part.symbol], INK, more=f' transform="matrix({dx} {dy} {-dy} {dx} {x} {y})"')
    x, y = x + 3 * dx, y + 3 * dy
    if dx:
        canvas.text(x, y - 1.6, placed.reference + placed.unit, "middle")
        canvas.text(x, y + 1.7, placed.part.value, "middle")
    else:
        canvas.text(x + 1.3, y - 0.7, f"{placed.reference}{placed.unit}\n{placed.part.value}")


def _amplifier(canvas: Canvas, placed: Placed) -> None:
    x, y = placed.at
    canvas.path(f"M{x + 2} {y - 1}v6l6 -3z", INK, more=' fill="#fffbe6"')
    canvas.path(f"M{x} {y}h2M{x} {y + 4}h2M{x + 8} {y + 2}h2M{x + 5} {y - 1}v1.5M{x + 5} {y + 5}v-1.5", INK)
    canvas.text(x + 2.3, y + 0.2, "+")
    canvas.text(x + 2.3, y + 3.8, "−")
    canvas.text(x + 7.6, y - 1.6, f"{placed.reference}{placed.unit}\n{placed.part.value}")
    places = {"+": (1, -0.6), "-": (1, 3.4), "OUT": (9, 2.7), "V+": (5.6, -0.3), "V-": (5.6, 4.3)}
    for pin in placed.part.pins:
        canvas.text(x + places[pin.name][0], y + places[pin.name][1], pin.number, "middle", INK, 0.85)


def _box(canvas: Canvas, placed: Placed) -> None:
    (x, y), part = placed.at, placed.part
    width, bottom = box_width(part), max(pen.at[1] for pen in placed.pens.values())
    canvas.frame(x + STUB, y - 1.2, width, bottom - y + 2.4)
    canvas.text(x + STUB + width / 2, y - 2.2, f"{placed.reference}{placed.unit}  {part.value}", "middle")
    for pin in part.pins:
        (pin_x, pin_y), inward = placed[pin.name].at, 1 if pin in part.left else -1
        canvas.line([(pin_x, pin_y), (pin_x + inward * STUB, pin_y)], INK)
        canvas.text(pin_x + inward * (STUB + 0.4), pin_y, pin.name * (part.prefix != "J" or not part.footprint), "start" if inward > 0 else "end", size=1)
        # A wired part's terminals go by their names.
        if part.footprint:
            canvas.text(pin_x + inward, pin_y - 0.55, pin.number, "middle", INK, 0.85)
