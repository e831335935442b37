"""Mistakes that are put into a netlist on purpose, to show that the checks find them."""

from collections.abc import Callable
from dataclasses import replace

from circuits.parts import C100P, LINK, resistor
from tools.netlist import Netlist
from tools.part import Part

from . import Failure, firmware, front_end, require, rules, safety

Check = Callable[[Netlist], str]
# The part, a pin and its wrong net or else a wrong part, the check, and what that must say.
MISTAKES: list[tuple[str, tuple[str, str] | Part, Check, str]] = [
    ("multiplexer", ("EN", "nothing"), rules.electrical_rules, "not connected"),
    ("exciter sensor", ("OUT", "MID"), rules.electrical_rules, "2 outputs"),
    ("nano", ("D4", "SINK_ENABLE"), firmware.pin_map, "the firmware has it on"),
    ("0x4A", ("ADDR", "SCL"), firmware.pin_map, "the firmware expects"),
    ("shunt", replace(LINK, model="res r=0.002"), firmware.scales, "CURRENT"),
    ("reference", ("VIN", "+24V"), safety.supplies, "gets 24"),
    ("probe", ("+VS", "+5V"), safety.supplies, "gets 2.50 V"),
    ("E/S pull-down", ("2", "GND"), safety.outputs_off, "EXCITER is welded"),
    ("blocking diode", LINK, safety.outputs_off, "flows when SOURCE is on"),
    ("bias", resistor("10R"), safety.outputs_off, "code 0"),
    ("-5V diode", resistor("4K7"), safety.outputs_off, "-5V is missing"),
    ("POSITIVE resistor", resistor("100R", watts=1), safety.lead_faults, "the part is reversed"),
    ("integrator", C100P, front_end.stability, "phase margin"),
]


def mistakes_are_found(sound: Netlist) -> str:
    for name, change, check, words in MISTAKES:
        netlist = Netlist(sound.name, sound.sheets)
        if isinstance(change, Part):
            wrong = netlist[name]
            wrong.part, wrong.nets = change, {new.name: wrong.nets[old.name] for old, new in zip(wrong.part.pins, change.pins)}
        else:
            netlist[name].nets[change[0]] = change[1]
        try:
            said = check(netlist)
        except Failure as failure:
            said = str(failure)
        require(words in said, f"a mistake at the {name} gave: {said}")
    return f"all {len(MISTAKES)}"
