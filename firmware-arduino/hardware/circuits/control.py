"""The Nano, the rails and the relays of the guardian and the battery bench."""

from tools.sheet import Sheet

from . import parts as p
from .common import decouple, follower, hold_rails
from .parts import resistor

OUTPUTS = {
    "D3": "PWM", "D4": "SOURCE_ENABLE", "D5": "SINK_ENABLE", "D6": "EXCITER_ENABLE", "D7": "SOURCE_RELAY", "D8": "SINK_RELAY",
    "D9": "EXCITER_RELAY", "D10": "SELECT0", "D11": "SELECT1", "D12": "SELECT2",
}  # fmt: skip
INPUTS = {"D2": "STOP", "A2": "STRAP", "A3": "MIRRORS", "A4": "SDA", "A5": "SCL", "A6": "RESPONSE", "A7": "EXCITER_CURRENT"}


def controller() -> Sheet:
    s = Sheet(1, "controller", "the Nano and the relays")
    s.box(p.NANO, 0, 0, {"5V": "+5V", "GND": "GND", "GND2": "GND"} | INPUTS | OUTPUTS, "nano")
    s.note(-10, 25, "Leave D0, D1, D13, RST and VIN open.\nConnect USB through an isolator.")
    s.start(-6, 32, "STOP").put(p.STOP_CONTACT, "stop loop").right(2).net("GND")
    for row, line in enumerate(["SDA", "SCL"]):
        s.start(-6, 38 + 6 * row, line).put(resistor("4K7")).right(2).net("+5V")

    s.note(32, -4, "The pins float in a reset. These resistors keep everything off.")
    for count, net in enumerate(OUTPUTS.values()):
        # A small pull-down would shift the PWM's high level, and so the exciter's zero.
        pull_down = resistor("1M" if net == "PWM" else "10K")
        s.start(44 + 26 * (count // 5), 5 * (count % 5), net).put(pull_down, f"{net} pull-down").net("GND")

    inputs = {"IN1": "SOURCE_RELAY", "IN2": "SINK_RELAY", "IN3": "EXCITER_RELAY"}
    outputs = {"OUT1": "SOURCE_COIL", "OUT2": "SINK_COIL", "OUT3": "EXCITER_COIL"}
    s.box(p.RELAY_DRIVER, 30, 32, inputs | outputs | {"GND": "GND", "COM": "COILS"})
    s.start(60, 32, "+24V").right(3).put(p.STOP_CONTACT, "stop coils").right(3).net("COILS")
    s.note(57, 37, "The button's second contact opens\nthe relays without the Nano.")

    loop = s.start(-2, 56, "MIRRORS")
    for count, stage in enumerate(["SOURCE", "SINK", "EXCITER"]):
        relay = s.box(p.RELAY, 8 + 28 * count, 52, {"A1": "COILS", "A2": f"{stage}_COIL", "11": stage, "14": "BUS"}, f"{stage} relay")
        loop.join(relay["21"])
        loop = relay["22"]
    loop.net("GND")
    s.note(-10, 61, "A1 and A2 are the coil. 11 and 14 close to carry the current. 21 and 22 are closed only while the relay is open.\nWithout the impedance front end, leave K103 out, and connect pin 22 of K102 to GND.\nDo not use a relay module that closes when its input is low.")
    return s


def rails() -> Sheet:
    s = Sheet(2, "rails", "the rails and the reference")
    s.box(p.SUPPLY_24V, 0, 0, {"+V": "+24V", "-V": "GND"}, "+24V")
    s.box(p.SUPPLY_5V, 22, 0, {"+V": "GND", "-V": "-5V"}, "-5V")
    logic = s.box(p.SUPPLY_5V, 44, 0, {"-V": "GND"}, "+5V")
    rail = logic["+V"].right(8)
    rail.right(6).net("+5V")
    rail.down().put(resistor("150R", watts=1), "bleeder").net("GND")
    s.note(0, 10, "Set the +5V rail to 5.00 V. It is the reference of the Nano's own converter.\nR201 takes the current that the clamps put into this rail.")

    regulator = s.box(p.L78L12, 4, 20, {"IN": "+24V", "GND": "GND"})
    regulator["OUT"].right(2).down().put(p.C10U).net("GND")
    regulator["OUT"].right(4).net("+12V")
    reference = s.box(p.REF5050, 34, 20, {"VIN": "+12V", "GND": "GND"}, "reference")
    reference["NR"].down(2).put(p.C10U).net("GND")
    out = reference["OUT"].right(8)
    out.down().put(resistor("1R")).put(p.C10U).net("GND")
    top = out.right(9)
    top.up(2).net("VREF")
    half = top.down().put(resistor("10K", "0.1%"))
    half.put(resistor("10K", "0.1%")).net("GND")
    follower(half.right(11)).right(2).net("MID")
    decouple(s, 2, 38)
    hold_rails(s, 44, 44)
    return s
