"""The paths of the large currents, and the one point where ground meets the battery."""

from tools.sheet import Sheet

from . import parts as p
from .common import BUS, decouple, enable
from .parts import resistor


def guardian() -> Sheet:
    s = Sheet(8, "guardian-power", "the guardian's power circuit")
    s.box(p.DIGITAL_SUPPLY, 0, 0, {"+": "SOURCE", "-": "GND"}, "supply")
    s.box(p.DIGITAL_LOAD, 0, 9, {"+": "SINK", "-": "GND"}, "load")
    posts = s.box(p.POWER_POSTS, 44, 4, {"-": "GND"}, "posts")
    s.start(30, 4, "BUS").put(p.FUSE_40A).join(posts["+"])
    s.note(0, 16, "The negative leads of the supply, the load and the battery meet on one bolt.\nOne wire goes from that bolt to the GND of sheet 2.\nThe relays of sheet 1 join SOURCE and SINK to BUS. They can break 25 A at up to 30 V.")
    s.start(8, 26, "STRAP").put(p.LINK, "strap").net("GND")
    s.note(20, 26, "This tells the firmware that the bench is a guardian.")
    s.start(8, 32, "CURRENT").put(p.LINK).net("MID_CLAMPED")
    s.note(26, 32, "A guardian measures no current.")
    return s


def battery() -> Sheet:
    s = Sheet(9, "battery-power", "the battery bench's power circuit")
    for y, stage, instrument, address in [(0, "SOURCE", p.ANALOG_SUPPLY, "0x62"), (22, "SINK", p.ANALOG_LOAD, "0x63")]:
        strap = "GND" if stage == "SOURCE" else "VREF"
        dac = s.box(p.MCP4725_A1, 0, y, BUS | {"VDD": "VREF", "GND": "GND", "A0": strap}, f"{stage} DAC")
        s.note(2, y + 11, address)
        isolator = s.box(p.ISOLATOR, 24, y, {"IN-": "BIAS", "PWR+": "+24V", "PWR-": "GND"})
        dac["OUT"].join(isolator["IN+"])
        box = s.box(instrument, 54, y, {"-": "GND"}, "supply" if stage == "SOURCE" else "load")
        isolator["OUT+"].join(box["PROG"])
        isolator["OUT-"].join(box["COM"])
        switch = enable(s, 20, y + 14, f"{stage}_ENABLE", f"{stage} enable")
        switch["NO1"].right(5).up().join(box["ON"])
        switch["NO2"].right(7).up().join(box["ON-COM"])
        out = box["+"].right(4)
        (out.put(p.BLOCKING_DIODE, "blocking diode").right(3) if stage == "SOURCE" else out).net(stage)
    s.note(56, 10, "Set each isolator so that 5 V at its input gives\n16.4 A from the supply, or 32.8 A into the load.\nSet each instrument to be off while ON is open.\nD901 keeps the battery out of a supply that is off.")

    node = s.start(0, 50, "VREF").put(resistor("10K")).right(2)
    node.down().put(resistor("100R"), "bias").net("GND")
    node.right(6).net("BIAS")
    s.note(-4, 60, "BIAS is 50 mV, which is more\nthan any DAC gives at code 0.")

    posts = s.box(p.POWER_POSTS, 76, 46, {}, "posts", pitch=6)
    s.start(60, 46, "BUS").put(p.FUSE_40A).join(posts["+"])
    star = s.start(30, 52, "GND").right(4)
    inner = star.right(2).put(p.SHUNT, "shunt").right(2)
    inner.join(posts["-"])
    sensor = s.box(p.INA240, 50, 62, {"GND": "GND", "REF1": "MID_CLAMPED", "REF2": "MID_CLAMPED", "VS": "+5V"})
    inner.down().join(sensor["IN+"])
    star.down().join(sensor["IN-"])
    sensor["OUT"].right(8).put(resistor("4K7")).right(2).net("CURRENT")
    s.note(26, 73, "The shunt's left bolt is the only point where GND meets the battery. The negative leads\nof the supply and the load, and one wire from the GND of sheet 2, all end on that bolt.\nTake IN+ and IN- from the shunt's small sense screws.")
    decouple(s, 0, 68)
    return s
