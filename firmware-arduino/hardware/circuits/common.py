"""Pieces that several sheets use."""

from tools.part import Part
from tools.sheet import Pen, Placed, Sheet

from .parts import BAT54S, C100N, PHOTOMOS, SS54, resistor

BUS = {"SCL": "SCL", "SDA": "SDA"}
ANALOG_RAILS = {"V+": "+VA", "V-": "-VA"}


def follower(pen: Pen, part: Part, name: str, high: str = "+VA", low: str = "-VA") -> Pen:
    """Takes 11 across, and from 3 above the pen to 7 below it."""
    amplifier = pen.amplifier(part, high, low, name)
    amplifier["-"].down(3).right().join(amplifier["OUT"])
    return amplifier["OUT"].right(1)


def clamped(pen: Pen, name: str, rail: str = "+5V") -> Pen:
    """Keeps a converter's pin between its rails."""
    pen.up().put(BAT54S, f"{name} clamp").net(rail)
    pen.down().put(BAT54S, backwards=True).net("GND")
    return pen.right()


def enable(sheet: Sheet, x: int, y: int, net: str, name: str) -> Placed:
    """A contact that is closed only while a pin drives its LED."""
    switch = sheet.box(PHOTOMOS, x + 10, y, {"LED-": "GND"}, name)
    sheet.start(x, y, net).put(resistor("470R")).join(switch["LED+"])
    return switch


def hold_rails(sheet: Sheet, x: int, y: int, ground: str) -> None:
    sheet.start(x, y, ground).put(SS54, "+24V diode").net("+24V")
    sheet.start(x + 20, y, "-5V").put(SS54, "-5V diode").net(ground)
    sheet.note(x - 4, y + 4, "If one rail fails, its diode keeps the other rail from reversing it.")


def decouple(sheet: Sheet, x: int, y: int) -> None:
    """A capacitor for each supply pin of each small chip on the sheet, in rows."""
    rails = {pen.at: name for pen, name in sheet.labels if "GND" not in name}
    chips = [placed for placed in sheet.parts if ":SO" in placed.part.footprint or "SSOP" in placed.part.footprint]
    needs = {(chip.reference, rails[chip[pin.name].at]): pin for chip in chips for pin in chip.part.pins if pin.role == "power_in" and chip[pin.name].at in rails}
    sheet.note(x - 2, y, "Each of these capacitors is close to the chip that is named under it.")
    for count, ((reference, rail), pin) in enumerate(needs.items()):
        column, row = x + 8 * (count % 14), y + 4 + 12 * (count // 14)
        Pen(sheet, (column, row), (0, -1)).net(rail).down().put(C100N, f"at {reference} {pin.number}").net("GND")
        sheet.note(column - 1, row + 8, reference)
