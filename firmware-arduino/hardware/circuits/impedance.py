"""The impedance front end."""

from tools.sheet import Pen, Sheet

from . import parts as p
from .common import ANALOG_RAILS, BUS, clamped, decouple
from .parts import resistor


def _filtered(pen: Pen, pin: str) -> Pen:
    """100 µs. Half of the capacitance goes to the converter's reference, so that its ripple cancels."""
    node = pen.put(resistor("4K99", "0.1%"), f"{pin} resistor").right(2)
    node.up().put(p.C10N, f"{pin} upper capacitor").net("NANO_5V")
    node.down().put(p.C10N, f"{pin} lower capacitor").net("GND")
    return node


def exciter() -> Sheet:
    s = Sheet(6, "exciter", "the exciter")
    node = s.start(16, 2, "PWM").put(resistor("1K5"), "PWM resistor").right(1)
    node.down().put(p.C100N_STABLE, "PWM capacitor").net("GND")
    node = node.right(8).put(resistor("15K"), "demand resistor").right(1)
    node.down().put(p.C10N, "demand capacitor").net("GND")
    power = s.box(p.OPA548, 52, 2, {"V+": "EXCITER_RAIL", "V-": "-5V"}, "exciter", pitch=8)
    node.right().join(power["+IN"])
    power["ILIM"].put(resistor("15K"), "current limit").net("-5V")

    # E/S counts from V-, and an open pin means on. So it is held at V-, and lifted to enable.
    switch = s.box(p.PNP, 24, 18, {"B": "GND"}, "exciter enable")
    s.start(16, 18, "EXCITER_ENABLE").put(resistor("4K7"), "enable resistor").join(switch["E"])
    node = switch["C"].right(8)
    node.join(power["E/S"])
    node.down().put(resistor("4K7"), "E/S pull-down").net("-5V")

    out = power["OUT"].right(2)
    out.up(10).left(6).put(p.C2N2, "integrator").left(6).down().join(power["-IN"])
    power["-IN"].left(7).net("SUM")
    node = out.right(12)
    node.up().put(p.SS54, "upper diode").net("EXCITER_RAIL")
    node.down().put(p.SS54, "lower diode", backwards=True).net("-5V")
    node = node.right(8)
    node.down().put(resistor("4R7", watts=1), "snubber").put(p.C100N, "snubber capacitor").net("PGND")
    shunt = s.box(p.EXCITER_SHUNT, 106, 2, {}, "exciter shunt")
    node.right(8).put(p.BALLAST, "ballast").join(shunt["I+"])
    shunt["I-"].right(2).net("DRIVE")

    # The PWM and this amplifier's zero both come from NANO_5V, so that rail's error drives no current.
    sensor = s.box(p.INA240, 120, 14, {"GND": "GND", "REF1": "NANO_5V", "REF2": "GND", "VS": "NANO_5V", "OUT": "EXCITER_SENSE"}, "exciter sensor", pitch=3)
    shunt["S+"].down().join(sensor["IN+"])
    shunt["S-"].down().join(sensor["IN-"])
    relay = {"A1": "COILS", "A2": "EXCITER_COIL", "11": "DRIVE", "14": "EXCITER", "21": "BOTH_OPEN", "22": "ALL_OPEN"}
    s.box(p.SMALL_RELAY, 108, 56, relay, "EXCITER relay")
    s.box(p.EXCITER_TERMINALS, 110, 68, {"1": "EXCITER", "2": "PGND"}, "exciter plug")

    s.note(-2, 31, "The feedback: 1.045 A for each volt of the filtered PWM above half of NANO_5V.")
    total = s.start(8, 42, "EXCITER_SENSE").put(resistor("15K"), "feedback").right(3)
    total.up().put(resistor("1M"), "gain top").net("NANO_5V")
    total.down().put(resistor("1M"), "gain foot").net("GND")
    total = total.right(11)
    total.right(4).net("SUM")
    trimmer = s.box(p.TRIMMER, 16, 56, {"CW": "NANO_5V", "CCW": "GND"}, "exciter zero")
    trimmer["W"].right(2).up(4).put(resistor("1M"), "zero resistor").join(total)
    s.note(34, 56, "This trimmer is marked ZERO. It sets the exciter's\ncurrent to zero. plante selftest shows the error.")

    _filtered(s.start(62, 42, "EXCITER_SENSE"), "A7").right(10).net("EXCITER_CURRENT")

    node = s.start(100, 34, "+24V").put(p.SS54, "rail diode").right(2)
    node.down().put(p.C10U, "V+ store").net("PGND")
    node.right(4).net("EXCITER_RAIL")
    s.start(100, 46, "-5V").put(p.C10U, "V- store").net("PGND")
    s.note(116, 38, "The diode keeps the battery from\nholding up the +24V rail.")
    decouple(s, 8, 64)
    return s


def amplifier() -> Sheet:
    s = Sheet(7, "amplifier", "the impedance amplifier")
    highs = ["POSITIVE", *(f"TAP{n}" for n in range(1, 7)), "GND"]
    lows = ["NEGATIVE", "NEGATIVE", *(f"TAP{n}" for n in range(1, 6)), "GND"]
    nets = {f"S{n}{side}": net for side, nets in [("a", highs), ("b", lows)] for n, net in enumerate(nets, 1)}
    controls = {"A0": "MUX0", "A1": "MUX1", "A2": "MUX2", "EN": "MUX_ON", "GND": "GND"}
    mux = s.box(p.DG407, 0, 0, nets | controls | ANALOG_RAILS, "multiplexer")
    for row, (source, net) in enumerate([("+5V", "MUX_ON"), ("SELECT0", "MUX0"), ("SELECT1", "MUX1"), ("SELECT2", "MUX2")]):
        s.start(0, 37 + 5 * row, source).put(p.ARRAY_4K7, f"{net} resistor").net(net)

    first = s.box(p.INA821, 26, 0, {"REF": "GND"} | ANALOG_RAILS, "difference")
    mux["Da"].join(first["+IN"])
    mux["Db"].right(8).down().join(first["-IN"])
    # HALF follows the reference of the Nano's converter, so that its wander cancels.
    second = s.box(p.INA821, 62, 0, {"REF": "HALF", "-IN": "NULL"} | ANALOG_RAILS, "magnifier", pitch=6)
    first["OUT"].join(second["+IN"])
    second["RG1"].left(9).down().put(resistor("249R", "0.1%"), "gain").right().join(second["RG2"])
    clamped(_filtered(second["OUT"].right(5), "A6").right(10), "RESPONSE", "NANO_5V").right(6).net("RESPONSE")
    s.note(80, 12, "RESPONSE: HALF + 200 × (cell − NULL).\nNULL: 3.25 × the DAC − 0.2 V.")

    dac = s.box(p.MCP4725, 26, 30, BUS | {"VDD": "VREF", "GND": "GND", "A0": "GND"}, "null DAC")
    s.note(28, 41, "0x60")
    node = dac["OUT"].right(2).put(resistor("15K"), "null resistor").right(1)
    node.down().put(p.C100N_STABLE, "null capacitor").net("GND")
    scale = node.right(16).amplifier(p.OPA197, "+VA", "-VA", "null amplifier")
    total = scale["-"].down(5)
    total.right(2).put(resistor("22K1", "0.1% 10ppm"), "null feedback").join(scale["OUT"])
    total = total.down(5)
    total.put(resistor("10K", "0.1% 10ppm"), "null foot").net("GND")
    total.left(2).put(resistor("549K", "0.1%"), "null offset").net("VREF")
    scale["OUT"].right(4).net("NULL")
    decouple(s, 0, 58)
    return s
