"""From the sense plug to the ADS1115s."""

from tools.sheet import Sheet

from . import parts as p
from .common import ANALOG_RAILS, BUS, clamped, decouple, follower
from .parts import resistor

LEADS = [pin.name for pin in p.SENSE_CLIPS.pins]
# The two buffered leads of each channel that has a gain of one half.
CHANNELS = {f"CELL{n}": (f"TAP{n}", f"TAP{n - 1}" if n > 1 else "NEGATIVE") for n in range(6, 0, -1)}
CHANNELS |= {"CD_POSITIVE": ("CD_HIGH", "ROD"), "CD_NEGATIVE": ("CD_LOW", "ROD")}


def leads() -> Sheet:
    s = Sheet(3, "leads", "the sense leads")
    s.box(p.terminals("SENSE", len(LEADS)), -12, 0, {str(way): f"IN_{lead}" for way, lead in enumerate(LEADS, 1)}, "sense plug")
    s.note(-12, 26, "A lead that comes off is pulled\nbeyond its channel's range.\nNEGATIVE is pulled to GND, so it\nonly adds the power lead's drop.\n\nThere is no capacitor here: two\nthat differ would shift the phase.\nA larger resistor would do so too.\nA smaller one drains the battery\nmore while the board is off.")
    for count, lead in enumerate(LEADS):
        node = s.start(24 + 42 * (count // 6), 14 * (count % 6), f"IN_{lead}").right(2)
        node.down().put(resistor("10M"), f"{lead} pull").net({"NEGATIVE": "GND", "ROD": "-VA"}.get(lead, "+VA"))
        follower(node.right(4).put(p.ARRAY_6K8, f"{lead} resistor").right(4), p.OPA4197, f"{lead} buffer").net(lead)
    half = s.start(62, 70, "NANO_5V").put(resistor("10K"), "half top").right(2)
    half.down().put(resistor("10K"), "half foot").net("GND")
    follower(half.right(10), p.OPA4197, "half").net("HALF")
    decouple(s, 0, 84)
    return s


def channels() -> Sheet:
    s = Sheet(4, "channels", "the voltage channels")
    for count, (channel, (high, low)) in enumerate(CHANNELS.items()):
        chip = s.box(p.INA2137, 58 * (count // 4), 17 * (count % 4), {"+IN": high, "-IN": low, "REF": "MID"} | ANALOG_RAILS, f"{channel} amplifier")
        chip["SENSE"].right(1).up().join(chip["OUT"])
        clamped(chip["OUT"].right(5).put(p.ARRAY_4K7, f"{channel} resistor").right(2), channel).right(6).net(channel)

    # This one runs on +5V, so it needs no clamp.
    big, small = resistor("100K", "0.1% 10ppm"), resistor("10K", "0.1% 10ppm")
    plus = s.start(0, 74, "POSITIVE").put(big, "TOTAL high").right(3)
    plus.up().put(small, "TOTAL foot").net("MID")
    amplifier = plus.right(9).amplifier(p.OPA2388, "+5V", "GND", "TOTAL amplifier")
    s.start(0, 80, "NEGATIVE").put(big, "TOTAL low").right(8).up().join(amplifier["-"])
    amplifier["-"].down(5).right(2).put(small, "TOTAL feedback").join(amplifier["OUT"])
    amplifier["OUT"].right(6).net("TOTAL")

    tap = s.start(50, 74, "VREF").put(resistor("47K"), "MID top").right(2)
    tap.down().put(resistor("33K"), "MID foot").net("GND")
    mid = tap.right(9).amplifier(p.OPA2388, "+5V", "GND", "MID")
    # It drives a plane and the probe's capacitor, so its quick feedback comes from before a resistor.
    fork = mid["-"].down(6)
    fork.right(2).put(p.C2N2, "MID quick feedback").join(mid["OUT"])
    rail = mid["OUT"].right(6).put(resistor("22R"), "MID resistor").right(2)
    fork.down(5).right(2).put(resistor("10K"), "MID slow feedback").join(rail)
    rail.right(5).down().put(p.C100N, "MID store").net("GND")
    rail.right(8).net("MID")
    s.note(80, 94, "Each cell and Cd: MID + 0.5 V/V.\nTOTAL: MID + 0.1 V/V.\nMID is 2.06 V, which leaves the\nprobe its 2.7 V below +5V.")
    decouple(s, 0, 93)
    return s


def converters() -> Sheet:
    s = Sheet(5, "converters", "the converters and the temperature input")
    wiring = {
        "0x48": ("GND", "CURRENT TEMPERATURE MID"), "0x49": ("+5V", "TOTAL CD_POSITIVE CD_NEGATIVE"),
        "0x4A": ("SDA", "CELL1 CELL2 CELL3"), "0x4B": ("SCL", "CELL4 CELL5 CELL6"),
    }  # fmt: skip
    for count, (address, (strap, inputs)) in enumerate(wiring.items()):
        x, y = 36 * (count % 2), 17 * (count // 2)
        nets = {f"A{n}": net for n, net in enumerate([*inputs.split(), "MID"])}
        s.box(p.ADS1115, x, y, nets | BUS | {"VDD": "+5V", "GND": "GND", "ADDR": strap}, address)
        s.note(x + 2, y + 11, address)

    s.box(p.terminals("PROBE", 3), -8, 40, {"1": "+5V", "2": "PROBE", "3": "MID"}, "probe plug")
    node = s.start(20, 42, "PROBE").right(2)
    node.up().put(resistor("1M"), "probe pull").net("+5V")
    clamped(node.right(3).put(resistor("4K7"), "probe resistor").right(2), "TEMPERATURE").right(6).net("TEMPERATURE")
    decouple(s, 0, 54)
    return s
