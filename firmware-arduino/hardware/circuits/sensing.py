"""From the clips on the battery to the ADS1115s."""

from tools.sheet import Sheet

from . import parts as p
from .common import ANALOG_RAILS, BUS, clamped, decouple, follower
from .parts import resistor

LEADS = [pin.name for pin in p.SENSE_CLIPS.pins]
# The two buffered leads of each channel that has a gain of one half.
CHANNELS = {f"CELL{n}": (f"TAP{n}", f"TAP{n - 1}" if n > 1 else "NEGATIVE") for n in range(1, 7)}
CHANNELS |= {"CD_POSITIVE": ("TAP2", "ROD"), "CD_NEGATIVE": ("TAP1", "ROD")}


def leads() -> Sheet:
    s = Sheet(3, "leads", "the sense leads")
    s.box(p.SENSE_CLIPS, -8, 0, {lead: f"CLIP_{lead}" for lead in LEADS}, "clips")
    s.note(-8, 22, "Fit each fuse at the battery.\n\nA lead that comes off is pulled\nbeyond its channel's range.\nNEGATIVE is pulled to GND, so it\nonly adds the power lead's drop.\n\nTAP1 is between cells 1 and 2.\nThe top cell's tap goes on the\npositive post. Leave higher\ntaps open.")
    for count, lead in enumerate(LEADS):
        node = s.start(28 + 54 * (count // 5), 14 * (count % 5), f"CLIP_{lead}").put(p.LEAD_FUSE).right(1)
        node.down().put(resistor("10M")).net({"NEGATIVE": "GND", "ROD": "-5V"}.get(lead, "+24V"))
        node = node.right(2).put(resistor("10K"), f"{lead} resistor").right(1)
        node.down().put(p.C100P).net("GND")
        follower(node.right(7)).net(lead)
    decouple(s, 0, 70)
    return s


def channels() -> Sheet:
    s = Sheet(4, "channels", "the voltage channels")
    for count, (channel, (high, low)) in enumerate(CHANNELS.items()):
        chip = s.box(p.INA137, 58 * (count // 4), 17 * (count % 4), {"+IN": high, "-IN": low, "REF": "MID"} | ANALOG_RAILS)
        chip["SENSE"].right(1).up().join(chip["OUT"])
        clamped(chip["OUT"].right(5).put(resistor("4K7"), f"{channel} resistor").right(2)).right(6).net(channel)

    big, small = resistor("100K", "0.01%"), resistor("10K", "0.01%")
    plus = s.start(0, 74, "POSITIVE").put(big).right(3)
    plus.up().put(small).net("MID")
    amplifier = plus.right(9).amplifier(p.OPA192, "+24V", "-5V")
    minus = s.start(0, 78, "NEGATIVE").put(big)
    minus.join(amplifier["-"])
    amplifier["-"].down(5).right(2).put(small).join(amplifier["OUT"])
    clamped(amplifier["OUT"].right(6).put(resistor("4K7")).right(2)).right(6).net("TOTAL")
    s.note(58, 70, "Each cell and Cd: MID + 0.5 V/V.\nTOTAL: MID + 0.1 V/V.\n\nThe cadmium rod stands in cell 2. For another\ncell, move +IN of U407 and U408 to its two taps.")
    decouple(s, 0, 89)
    return s


def converters() -> Sheet:
    s = Sheet(5, "converters", "the converters and the temperature probe")
    wiring = {
        "0x48": ("GND", "CURRENT TEMPERATURE MID_CLAMPED"), "0x49": ("+5V", "TOTAL CD_POSITIVE CD_NEGATIVE"),
        "0x4A": ("SDA", "CELL1 CELL2 CELL3"), "0x4B": ("SCL", "CELL4 CELL5 CELL6"),
    }  # fmt: skip
    for count, (address, (strap, inputs)) in enumerate(wiring.items()):
        x, y = 36 * (count % 2), 17 * (count // 2)
        nets = {f"A{n}": net for n, net in enumerate([*inputs.split(), "MID_CLAMPED"])}
        s.box(p.ADS1115, x, y, nets | BUS | {"VDD": "+5V", "GND": "GND", "ADDR": strap}, address)
        s.note(x + 2, y + 11, address + (", only for cells 4 to 6" if address == "0x4B" else ""))

    # The probe stands on MID, so it needs its 2.7 V above that.
    feed = s.start(-6, 40, "+24V").put(resistor("10K"), "probe feed").right(2)
    probe = s.box(p.TMP36, 12, 40, {}, "probe")
    feed.join(probe["+VS"])
    foot = feed.down().put(p.ZENER_5V1, backwards=True)
    foot.left(2).net("MID")
    foot.right().join(probe["GND"])
    node = probe["OUT"].right(2)
    node.up().put(resistor("1M")).net("+5V")
    clamped(node.right(3).put(resistor("4K7")).right(2)).right(6).net("TEMPERATURE")
    s.note(-10, 50, "Insulate the probe well: it must not touch a post or the acid.")
    # A clamp's resistor here would carry every converter's input current, and so mix their channels.
    follower(s.start(0, 60, "MID").put(resistor("4K7")).right(6), "+5V", "GND").right(2).net("MID_CLAMPED")
    decouple(s, 0, 72)
    return s
