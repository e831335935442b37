"""The basic bench, which charges one supercapacitor."""

from tools.sheet import Sheet

from . import parts as p
from .common import ANALOG_RAILS, BUS, clamped, decouple, enable, hold_rails
from .parts import resistor


def basic() -> Sheet:
    s = Sheet(1, "basic", "the basic bench")
    s.box(p.SUPPLY_12V, -4, 0, {"+V": "+12V", "-V": "GND"}, "+12V")
    for x, part, rail, plus, minus in [(20, p.CONVERTER_5V, "+5V", "+5V", "GND"), (48, p.CONVERTER_5V, "-5V", "GND", "-5V"), (76, p.CONVERTER_24V, "+24V", "+24V", "GND")]:
        s.box(part, x, 0, {"+IN": "+12V", "-IN": "GND", "+V": plus, "-V": minus}, rail)

    pins = {"5V": "+5V", "GND": "GND", "GND2": "GND", "A0": "TOTAL", "A1": "CURRENT", "A4": "SDA", "A5": "SCL", "D2": "STOP", "D4": "SOURCE_ENABLE"}
    s.box(p.NANO, 0, 12, pins, "nano")
    s.start(32, 12, "STOP").right(2).put(p.STOP_CONTACT, "stop loop").right(2).net("GND")
    for row, (net, code, rail) in enumerate([("SDA", "4K7", "+5V"), ("SCL", "4K7", "+5V"), ("SOURCE_ENABLE", "10K", "GND")]):
        s.start(36, 22 + 5 * row, net).put(resistor(code), f"{net} pull-down").net(rail)

    sensor = s.box(p.ACS712, 82, 12, {"VCC": "+5V", "GND": "GND", "OUT": "CURRENT"})
    s.start(56, 12, "+12V").put(p.FUSE_7A).right(4).put(p.STOP_CONTACT, "stop coils").join(sensor["IP+"])
    clips = s.box(p.CAPACITOR_CLIPS, 112, 12, {"SENSE+": "SENSE_HIGH", "SENSE-": "SENSE_LOW"}, "posts", pitch=4)
    sensor["IP-"].join(clips["+"])
    s.note(58, 21, "The capacitor is not at ground: its + is at 12 V.\nNever earth it, nor clip an oscilloscope's ground to it.")

    dac = s.box(p.MCP4725_A1, 0, 42, BUS | {"VDD": "+5V", "GND": "GND", "A0": "GND"}, "SOURCE DAC")
    s.note(2, 53, "0x62")
    switch = enable(s, 24, 46, "SOURCE_ENABLE", "SOURCE enable")
    dac["OUT"].right(36).down().join(switch["NO1"])
    node = switch["NO2"].right(6)
    node.down().put(resistor("100K")).net("GND")
    amplifier = node.right(12).amplifier(p.LM321, "+12V", "GND")
    transistor = s.box(p.TIP142, 90, 50, {}, pitch=8)
    base = amplifier["OUT"].right(4).put(resistor("470R", watts=1)).right(2)
    base.join(transistor["B"])
    base.up().put(resistor("10K")).net("GND")
    transistor["C"].right(6).up().join(clips["-"])
    emitter = transistor["E"].right(6).down(8)
    emitter.put(p.EMITTER_RESISTOR).net("GND")
    total = amplifier["-"].down(6)
    total.right(2).put(p.C2N2).join(amplifier["OUT"])
    total = total.down(8)
    total.right(14).put(resistor("1K")).join(emitter)
    total.left(4).put(resistor("240K"), "bias").net("+12V")
    s.note(36, 71, "R110 takes 50 mV off the DAC's voltage, which is more than any DAC gives at code 0.\nAll grounds meet at the foot of the 0.33 Ω resistor.")

    amplifier = s.box(p.INA821, 30, 84, {"REF": "GND"} | ANALOG_RAILS)
    high = s.start(0, 84, "SENSE_HIGH").right(3)
    high.up().put(resistor("10M")).net("+24V")
    high.right(8).put(resistor("10K")).join(amplifier["+IN"])
    low = s.start(0, 90, "SENSE_LOW").right(3)
    low.down().put(resistor("10M")).net("GND")
    low.right(8).put(resistor("10K")).join(amplifier["-IN"])
    clamped(amplifier["OUT"].right(6).put(resistor("4K7"), "TOTAL resistor").right(2)).right(6).net("TOTAL")
    decouple(s, 78, 80)
    hold_rails(s, 30, 104)
    return s
