"""The board's Nano, its relay driver and its rails."""

from tools.sheet import Sheet

from . import parts as p
from .common import hold_rails
from .parts import resistor

OUTPUTS = {
    "D3": "PWM", "D4": "SOURCE_ENABLE", "D5": "SINK_ENABLE", "D6": "EXCITER_ENABLE", "D7": "SOURCE_RELAY", "D8": "SINK_RELAY",
    "D9": "EXCITER_RELAY", "D10": "SELECT0", "D11": "SELECT1", "D12": "SELECT2",
}  # fmt: skip
INPUTS = {"D2": "STOP", "A2": "STRAP", "A3": "MIRRORS", "A4": "SDA", "A5": "SCL", "A6": "RESPONSE", "A7": "EXCITER_CURRENT"}


def controller() -> Sheet:
    s = Sheet(1, "controller", "the Nano and the relay driver")
    s.box(p.NANO, 0, 0, {"VIN": "+12V", "5V": "NANO_5V", "GND": "GND", "USB": "USB"} | INPUTS | OUTPUTS, "nano")
    s.note(-10, 26, "USB can power the Nano, but not +5V. Without the\n24 V supply the bus is low, and nothing is read.")
    for row, line in enumerate(["SDA", "SCL"]):
        s.start(-6, 34 + 6 * row, line).put(resistor("3K3"), f"{line} pull-up").right(2).net("+5V")

    s.note(34, -4, "The pins float in a reset. These resistors, and those\ninside the relay driver, keep everything off.")
    for row, net in enumerate(["EXCITER_ENABLE", "SELECT0", "SELECT1", "SELECT2"]):
        s.start(46, 3 + 5 * row, net).put(p.ARRAY_10K, f"{net} pull-down").net("GND")

    inputs = {"IN1": "SOURCE_RELAY", "IN2": "SINK_RELAY", "IN3": "EXCITER_RELAY", "IN4": "ALL_OPEN", "IN5": "COILS"}
    outputs = {"OUT1": "SOURCE_COIL", "OUT2": "SINK_COIL", "OUT3": "EXCITER_COIL", "OUT4": "MIRRORS", "OUT5": "STOP"}
    driver = s.box(p.ULN2003, 30, 32, inputs | outputs | {"GND": "PGND"}, "relay driver")
    driver["COM"].right(4).down().put(p.SUPPRESSOR_36V, "coil clamp", backwards=True).net("PGND")
    s.note(34, 52, "A plain diode across the coils would\nopen the relays more slowly.")

    s.box(p.terminals("STOP", 2), 74, 0, {"1": "+24V", "2": "COILS"}, "stop plug")
    s.start(74, 8, "PGND").put(p.SS54, "stop diode").net("COILS")
    s.note(70, 12, "The button opens the relays without the Nano.")
    ways = ["COILS", "SOURCE_COIL", "+24V", "SOURCE_OPEN", "COILS", "SINK_COIL", "SOURCE_OPEN", "BOTH_OPEN"]
    s.box(p.terminals("RELAYS", 8), 74, 20, {str(way): net for way, net in enumerate(ways, 1)}, "relay plug")
    for row in range(2):
        s.start(78, 40 + 5 * row, "ALL_OPEN").put(resistor("1K", watts=1), f"mirror load {row + 1}").net("PGND")
    s.note(70, 50, "The relays' mirror contacts are in series.\nThey need 1 W to stay reliable.")
    return s


def rails() -> Sheet:
    s = Sheet(2, "rails", "the rails and the reference")
    jack = s.box(p.JACK, -6, 0, {"sleeve": "PGND"}, "jack", pitch=4)
    jack["centre"].right(1).up(2).net("24V_IN")
    rail = jack["centre"].right(5).put(p.INPUT_FUSE, "input fuse").right(2)
    rail.down().put(p.SUPPRESSOR_26V, "input clamp", backwards=True).net("PGND")
    rail.right(10).down().put(p.C220U, "+24V store").net("PGND")
    rail.right(18).net("+24V")
    converter = s.box(p.POWER_CONVERTER, 52, 0, {"+IN": "+24V", "-IN": "PGND", "+V": "PGND", "-V": "-5V"}, "-5V")
    s.start(52, 8, "+24V").put(p.C10U, f"at {converter.reference} 3").net("PGND")
    s.start(74, 8, "PGND").put(p.C220U, "-5V store").net("-5V")
    hold_rails(s, 52, 14, "PGND")
    s.note(52, 22, "Pad 1 of an electrolytic capacitor is on the more positive net.")

    high = s.start(0, 16, "+24V").put(resistor("22R", watts=1), "+VA resistor").right(2)
    high.right(4).net("+VA")
    middle = high.down().put(p.C220U, "+VA filter").down(1)
    low = middle.down(1).put(p.C220U, "-VA filter")
    s.start(0, 30, "-5V").put(resistor("22R", watts=1), "-VA resistor").join(low)
    low.right(4).net("-VA")
    middle.left(4).net("PGND")
    middle.right(12).put(p.STAR, "star").right(2).net("GND")
    s.note(18, 28, "PGND carries the exciter, the converter and the coils.\nGND carries only signals. They meet here and nowhere else.")

    regulator = s.box(p.L78M12, 0, 38, {"IN": "+24V", "GND": "PGND"}, "+12V")
    rail = regulator["OUT"].right(2)
    rail.down().put(p.C10U, f"at {regulator.reference} 3").net("PGND")
    rail.right(6).net("+12V")
    s.start(0, 50, "+24V").put(p.C10U, f"at {regulator.reference} 1").net("PGND")
    small = s.box(p.LP2985, 32, 38, {"IN": "+12V", "GND": "GND"}, "+5V")
    rail = small["OUT"].right(2)
    rail.down().put(p.C10U, f"at {small.reference} 5").net("GND")
    rail.right(8).down().put(resistor("470R"), "bleeder").put(p.LED, "lamp").net("GND")
    rail.right(14).net("+5V")
    s.start(32, 50, "+12V").put(p.C10U, f"at {small.reference} 1").net("GND")
    s.note(44, 54, "The lamp takes the current that\nthe clamps put into this rail.")

    reference = s.box(p.REF5050, 72, 38, {"VIN": "+12V", "GND": "GND"}, "reference")
    reference["NR"].down(2).put(p.C10U, f"at {reference.reference} 5").net("GND")
    out = reference["OUT"].right(8)
    out.down().put(resistor("1R"), "reference damper").put(p.C10U, "reference store").net("GND")
    out.right(4).net("VREF")
    s.start(72, 54, "+12V").put(p.C10U, f"at {reference.reference} 2").net("GND")
    return s
