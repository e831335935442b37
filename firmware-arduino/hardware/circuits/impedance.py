"""The impedance front end. A bench works without these two sheets, and then cannot sweep."""

from tools.sheet import Sheet

from . import parts as p
from .common import ANALOG_RAILS, BUS, clamped, decouple, enable, follower
from .parts import resistor


def exciter() -> Sheet:
    s = Sheet(6, "exciter", "the exciter (optional)")
    node = s.start(0, 0, "PWM").put(resistor("16K")).right(1)
    node.down().put(p.C10N).net("GND")
    node = follower(node.right(8)).right(4).put(resistor("16K")).right(1)
    node.down().put(p.C10N).net("GND")
    power = s.box(p.OPA548, 52, 2, {"V+": "EXCITER_RAIL", "V-": "-5V"}, "exciter", pitch=8)
    node.right().join(power["+IN"])
    power["ILIM"].put(resistor("14K7"), "current limit").net("-5V")

    # E/S counts from V-, and an open pin means on. So it is held at V-, and lifted to GND to enable.
    switch = enable(s, 8, 18, "EXCITER_ENABLE", "exciter enable")
    switch["NO2"].net("GND")
    node = switch["NO1"].right(3).put(resistor("1K")).right(2)
    node.join(power["E/S"])
    node.down().put(resistor("4K7"), "E/S pull-down").net("-5V")

    out = power["OUT"].right(2)
    out.up(10).left(6).put(p.C2N2, "integrator").left(6).down().join(power["-IN"])
    power["-IN"].left(8).net("SUM")
    node = out.right(12)
    node.up().put(p.B540C).net("EXCITER_RAIL")
    node.down().put(p.B540C, backwards=True).net("-5V")
    node = node.right(8)
    node.down().put(resistor("4R7", watts=1)).put(p.C100N).net("GND")
    before = node.right(8).put(p.BALLAST).right(3)
    after = before.right(1).put(p.EXCITER_SHUNT).right(1)
    after.right(2).put(p.FUSE_3A).net("EXCITER")

    # Both the PWM and this amplifier's zero come from +5V, so that rail's error drives no current.
    sensor = s.box(p.INA240, 112, 16, {"GND": "GND", "REF1": "+5V", "REF2": "GND", "VS": "+5V"}, "exciter sensor")
    before.down().join(sensor["IN+"])
    after.down().join(sensor["IN-"])
    sensor["OUT"].net("EXCITER_SENSE")

    s.note(-10, 31, "The feedback: 1.049 A for each volt of the filtered PWM above half of +5V.")
    total = s.start(0, 42, "EXCITER_SENSE").put(resistor("16K9", "0.1%"), "feedback").right(3)
    total.up().put(resistor("887K", "0.1%")).net("+5V")
    total.down().put(resistor("887K", "0.1%")).net("GND")
    total = total.right(11)
    total.right(4).net("SUM")
    trimmer = s.box(p.TRIMMER, 8, 56, {"CW": "+5V", "CCW": "GND"}, "exciter zero")
    trimmer["W"].right(2).up(4).put(resistor("1M5")).join(total)
    s.note(28, 56, "RV601 sets the exciter's current to zero.\nplante selftest shows the error.")

    node = s.start(62, 42, "EXCITER_SENSE").put(resistor("10K", "0.1%")).right(2)
    node.down().put(p.C10N).net("GND")
    node.right(8).net("EXCITER_CURRENT")

    node = s.start(100, 38, "+24V").put(p.B540C).right(2)
    node.down().put(p.C10U).net("GND")
    node.right(4).net("EXCITER_RAIL")
    s.start(100, 50, "-5V").put(p.C10U).net("GND")
    s.note(96, 55, "Put both capacitors at the OPA548.\nThe diode keeps the battery from\nholding up the +24V rail.")
    decouple(s, 0, 64)
    return s


def amplifier() -> Sheet:
    s = Sheet(7, "amplifier", "the impedance amplifier (optional)")
    highs = ["POSITIVE", *(f"TAP{n}" for n in range(1, 7)), "GND"]
    lows = ["NEGATIVE", "NEGATIVE", *(f"TAP{n}" for n in range(1, 6)), "GND"]
    nets = {f"S{n}{side}": net for side, nets in [("a", highs), ("b", lows)] for n, net in enumerate(nets, 1)}
    controls = {"A0": "MUX0", "A1": "MUX1", "A2": "MUX2", "EN": "MUX_ON", "GND": "GND"}
    mux = s.box(p.DG407, 0, 0, nets | controls | ANALOG_RAILS, "multiplexer")
    for row, (source, net) in enumerate([("SELECT0", "MUX0"), ("SELECT1", "MUX1"), ("SELECT2", "MUX2"), ("+5V", "MUX_ON")]):
        s.start(0, 37 + 5 * row, source).put(resistor("4K7")).net(net)

    first = s.box(p.INA821, 26, 0, {"REF": "GND"} | ANALOG_RAILS)
    mux["Da"].join(first["+IN"])
    mux["Db"].right(8).down().join(first["-IN"])
    second = s.box(p.INA821, 62, 0, {"REF": "MID"} | ANALOG_RAILS, pitch=6)
    first["OUT"].join(second["+IN"])
    second["RG1"].left(9).down().put(resistor("249R", "0.1%"), "gain").right().join(second["RG2"])
    node = second["OUT"].right(5).put(resistor("10K", "0.1%")).right(2)
    node.down().put(p.C10N).net("GND")
    clamped(node.right(9)).right(6).net("RESPONSE")
    s.note(80, 12, "RESPONSE: MID + 200 × (cell − NULL).\nNULL: 3.277 × the DAC − 0.2 V.")
    second["-IN"].net("NULL")

    dac = s.box(p.MCP4725_A0, 26, 30, BUS | {"VDD": "VREF", "GND": "GND", "A0": "GND"}, "null DAC")
    s.note(28, 41, "0x60")
    node = dac["OUT"].right(2).put(resistor("15K")).right(1)
    node.down().put(p.C100N_STABLE).net("GND")
    scale = node.right(16).amplifier(p.OPA192, "+24V", "-5V")
    total = scale["-"].down(5)
    total.right(2).put(resistor("22K1", "0.01%"), "null feedback").join(scale["OUT"])
    total = total.down(4)
    total.put(resistor("9K88", "0.01%")).net("GND")
    total.left(2).put(resistor("549K", "0.1%")).net("VREF")
    scale["OUT"].right(4).net("NULL")
    decouple(s, 0, 58)
    return s
