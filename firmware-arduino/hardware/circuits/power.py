"""What is wired to the board, and the paths of the large currents."""

from tools.sheet import Sheet

from . import parts as p
from .common import BUS, decouple, enable
from .parts import resistor
from .sensing import LEADS


def outside() -> Sheet:
    s = Sheet(8, "outside", "what is wired to the board")
    s.box(p.SUPPLY_24V, 0, 0, {"+V": "24V_IN", "-V": "PGND"}, "+24V")
    s.box(p.USB, 0, 9, {"+V": "USB", "-V": "GND"}, "USB")
    button = s.box(p.STOP_BUTTON, 2, 18, {"11": "+24V", "22": "COILS"}, "stop", pitch=6)
    button["12"].right(7).down(9).left(18).up().join(button["21"])
    probe = s.box(p.TMP36, 6, 36, {"OUT": "PROBE"}, "probe", pitch=6)
    probe["+VS"].left(6).net("+5V")
    probe["+VS"].left(5).down().put(p.PROBE_CAPACITOR).right().join(probe["GND"])
    probe["GND"].left(6).net("MID")
    s.note(-6, 47, "Insulate the probe well: it must\nnot touch a post or the acid.")

    for row, (stage, before, after) in enumerate([("SOURCE", "+24V", "SOURCE_OPEN"), ("SINK", "SOURCE_OPEN", "BOTH_OPEN")]):
        s.box(p.POWER_RELAY, 38, 11 * row, {"A1": "COILS", "A2": f"{stage}_COIL", "11": stage, "14": "BUS", "21": before, "22": after}, f"{stage} relay")
    s.note(28, 20, "A1 and A2 are the coil. 11 and 14 close to\ncarry the current. 21 and 22 are closed\nonly while the relay is open.")
    posts = s.box(p.POWER_POSTS, 50, 31, {"-": "POST-"}, "posts", pitch=12)
    s.start(36, 31, "BUS").put(p.FUSE_30A, "main fuse").join(posts["+"])
    s.start(36, 37, "EXCITER").put(p.FUSE_3A).right(4).up(6)
    s.note(28, 47, "Fit every fuse at the battery.")

    s.box(p.SENSE_CLIPS, 66, 0, {lead: f"CLIP_{lead}" for lead in LEADS}, "clips")
    s.note(66, 25, "TAP1 is between cells 1 and 2.\nThe top cell's tap goes on the\npositive post. Leave higher\ntaps open.\n\nCD_HIGH and CD_LOW go on the\nposts of the rod's own cell.")
    for row, lead in enumerate(LEADS):
        s.start(100, 5 * row, f"CLIP_{lead}").put(p.LEAD_FUSE).net(f"IN_{lead}")
    return s


def guardian() -> Sheet:
    s = Sheet(9, "guardian-power", "the guardian's instruments")
    s.box(p.DIGITAL_SUPPLY, 0, 0, {"+": "SOURCE", "-": "POST-"}, "supply")
    s.box(p.DIGITAL_LOAD, 24, 0, {"+": "SINK", "-": "POST-"}, "load")
    s.ties = {"POST-": "PGND", "STRAP": "GND", "CURRENT": "MID"}
    s.note(0, 8, "POST- is the battery's negative post. The exciter's negative lead joins it to PGND.\nOn the board, STRAP is GND. That tells the firmware that the bench is a guardian.\nCURRENT is MID, because a guardian measures no current.")
    return s


def battery() -> Sheet:
    s = Sheet(9, "battery-power", "the battery bench's power circuit, which cannot be built as drawn")
    for y, stage, instrument, address in [(0, "SOURCE", p.ANALOG_SUPPLY, "0x62"), (22, "SINK", p.ANALOG_LOAD, "0x63")]:
        strap = "GND" if stage == "SOURCE" else "VREF"
        dac = s.box(p.MCP4725_MODULE, 0, y, BUS | {"VDD": "VREF", "GND": "GND", "A0": strap}, f"{stage} DAC")
        s.note(2, y + 11, address)
        isolator = s.box(p.ISOLATOR, 24, y, {"IN-": "BIAS", "PWR+": "+24V", "PWR-": "PGND"})
        dac["OUT"].join(isolator["IN+"])
        box = s.box(instrument, 54, y, {"-": "PGND"}, "supply" if stage == "SOURCE" else "load")
        isolator["OUT+"].join(box["PROG"])
        isolator["OUT-"].join(box["COM"])
        switch = enable(s, 20, y + 14, f"{stage}_ENABLE", f"{stage} enable")
        switch["NO1"].right(5).up().join(box["ON"])
        switch["NO2"].right(7).up().join(box["ON-COM"])
        out = box["+"].right(4)
        (out.put(p.BLOCKING_DIODE, "blocking diode").right(3) if stage == "SOURCE" else out).net(stage)
    s.note(56, 10, "No listed isolator can be set so that 5 V gives\n16.4 A from the supply, or 32.8 A into the load.\nSet each instrument to be off while ON is open.\nD901 keeps the battery out of a supply that is off.")

    node = s.start(0, 50, "VREF").put(resistor("10K")).right(2)
    node.down().put(resistor("100R"), "bias").net("GND")
    node.right(6).net("BIAS")
    s.note(-4, 60, "BIAS is 50 mV, which is more\nthan any DAC gives at code 0.")

    for row, stage in enumerate(["SOURCE", "SINK"]):
        s.start(70, 42 + 5 * row, f"{stage}_ENABLE").put(resistor("10K")).net("GND")
    star = s.start(30, 52, "PGND").right(4)
    inner = star.right(2).put(p.SHUNT, "shunt").right(2)
    inner.right(4).net("POST-")
    sensor = s.box(p.INA240, 50, 62, {"GND": "GND", "REF1": "MID", "REF2": "MID", "VS": "+5V"})
    inner.down().join(sensor["IN+"])
    star.down().join(sensor["IN-"])
    sensor["OUT"].right(8).put(resistor("4K7")).right(2).net("CURRENT")
    decouple(s, 0, 68)
    return s
