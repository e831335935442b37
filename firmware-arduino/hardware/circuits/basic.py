"""The basic bench, which charges one supercapacitor."""

from tools.sheet import Sheet

from . import parts as p
from .common import BUS, clamped, decouple, enable, hold_rails
from .parts import resistor


def basic() -> Sheet:
    s = Sheet(1, "basic", "the basic bench")
    s.box(p.SUPPLY_12V, -4, 0, {"+V": "+12V", "-V": "GND"}, "+12V")
    for x, part, rail, plus, minus in [(20, p.CONVERTER_5V, "+5V", "+5V", "GND"), (48, p.CONVERTER_5V, "-5V", "GND", "-5V"), (76, p.CONVERTER_24V, "+24V", "+24V", "GND")]:
        s.box(part, x, 0, {"+IN": "+12V", "-IN": "GND", "+V": plus, "-V": minus}, rail)

    pins = {"5V": "+5V", "GND": "GND", "USB": "USB", "A0": "TOTAL", "A1": "CURRENT", "A4": "SDA", "A5": "SCL", "D2": "STOP", "D4": "SOURCE_ENABLE"}
    s.box(p.NANO, 0, 12, pins, "nano")
    s.box(p.USB, 100, 0, {"+V": "USB", "-V": "GND"}, "USB")
    s.box(p.STOP_BUTTON, 36, 12, {"11": "FUSED", "12": "SWITCHED", "21": "STOP", "22": "GND"}, "stop")
    for row, (net, code, rail) in enumerate([("STOP", "1K", "+5V"), ("SDA", "4K7", "+5V"), ("SCL", "4K7", "+5V"), ("SOURCE_ENABLE", "10K", "GND")]):
        s.start(38, 20 + 5 * row, net).put(resistor(code), f"{net} pull").net(rail)

    sensor = s.box(p.ACS712, 82, 12, {"VCC": "+5V", "GND": "GND", "OUT": "CURRENT"})
    s.start(62, 28, "+12V").put(p.FUSE_7A).net("FUSED")
    s.start(66, 12, "SWITCHED").right(2).put(p.COLLECTOR_RESISTOR, "collector resistor").join(sensor["IP+"])
    clips = s.box(p.CAPACITOR_CLIPS, 112, 12, {"SENSE+": "SENSE_HIGH", "SENSE-": "SENSE_LOW"}, "posts", pitch=4)
    sensor["IP-"].join(clips["+"])
    s.note(58, 21, "The capacitor is not at ground: its + is at up to 12 V.\nNever earth it, nor clip an oscilloscope's ground to it.")

    dac = s.box(p.MCP4725_MODULE, 0, 42, BUS | {"VDD": "+5V", "GND": "GND", "A0": "GND"}, "SOURCE DAC")
    s.note(2, 53, "0x62")
    switch = enable(s, 24, 46, "SOURCE_ENABLE", "SOURCE enable")
    dac["OUT"].right(36).down().join(switch["NO1"])
    node = switch["NO2"].right(6)
    node.down().put(resistor("100K")).net("GND")
    amplifier = node.right(12).amplifier(p.LM321, "+12V", "GND")
    transistor = s.box(p.TIP142, 90, 50, {}, "transistor", pitch=8)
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
    s.note(36, 71, "The 240k resistor takes 50 mV off the DAC's voltage, which is more than any DAC gives at code 0.\nAll grounds meet at the foot of the 0.33 Ω resistor.")

    amplifier = s.box(p.INA821, 30, 84, {"REF": "GND"} | {"V+": "+24V", "V-": "-5V"})
    high = s.start(0, 84, "SENSE_HIGH").right(3)
    high.up().put(resistor("10M")).net("+24V")
    high.right(8).put(resistor("10K")).join(amplifier["+IN"])
    low = s.start(0, 90, "SENSE_LOW").right(3)
    low.down().put(resistor("10M")).net("GND")
    low.right(8).put(resistor("10K")).join(amplifier["-IN"])
    clamped(amplifier["OUT"].right(6).put(resistor("4K7"), "TOTAL resistor").right(2), "TOTAL").right(6).net("TOTAL")
    decouple(s, 78, 80)
    hold_rails(s, 30, 104, "GND")
    return s
