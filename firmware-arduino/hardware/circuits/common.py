"""Pieces that several sheets use."""

from tools.sheet import Pen, Placed, Sheet

from .parts import B540C, BAT54, C100N, OPA192, PHOTOMOS, resistor

BUS = {"SCL": "SCL", "SDA": "SDA"}
ANALOG_RAILS = {"V+": "+24V", "V-": "-5V"}


def follower(pen: Pen, high: str = "+24V", low: str = "-5V") -> Pen:
    """Takes 11 across, and from 3 above the pen to 7 below it."""
    amplifier = pen.amplifier(OPA192, high, low)
    amplifier["-"].down(3).right().join(amplifier["OUT"])
    return amplifier["OUT"].right(1)


def clamped(pen: Pen) -> Pen:
    """Keeps a converter's pin between its rails."""
    pen.up().put(BAT54).net("+5V")
    pen.down().put(BAT54, backwards=True).net("GND")
    return pen.right()


def enable(sheet: Sheet, x: int, y: int, net: str, name: str) -> Placed:
    """A contact that is closed only while a pin drives its LED."""
    switch = sheet.box(PHOTOMOS, x + 10, y, {"LED-": "GND"}, name)
    sheet.start(x, y, net).put(resistor("470R")).join(switch["LED+"])
    return switch


def hold_rails(sheet: Sheet, x: int, y: int) -> None:
    sheet.start(x, y, "GND").put(B540C).net("+24V")
    sheet.start(x + 20, y, "-5V").put(B540C, "-5V diode").net("GND")
    sheet.note(x - 4, y + 4, "If one rail fails, its diode keeps the other rail from reversing it.")


def decouple(sheet: Sheet, x: int, y: int) -> None:
    """A capacitor for each supply pin of each chip on the sheet, in rows."""
    rails = {pen.at: name for pen, name in sheet.labels if name != "GND"}
    chips = [placed for placed in sheet.parts if "SO" in placed.part.footprint and "THT" not in placed.part.footprint]
    needs = [(chip, rails[chip[pin.name].at]) for chip in chips for pin in chip.part.pins if pin.role == "power_in" and chip[pin.name].at in rails]
    sheet.note(x - 2, y, "Put each of these capacitors close to the chip that is named under it.")
    for count, (chip, rail) in enumerate(needs):
        column, row = x + 8 * (count % 14), y + 4 + 12 * (count // 14)
        Pen(sheet, (column, row), (0, -1)).net(rail).down().put(C100N).net("GND")
        sheet.note(column - 1, row + 8, chip.reference)
