"""Mistakes that are put into a netlist on purpose, to show that the checks find them."""

from collections.abc import Callable
from dataclasses import replace

from circuits.parts import C2N2, STAR, resistor
from tools.netlist import Netlist
from tools.part import Part
from tools.spice import Copper

from . import Failure, accuracy, board, firmware, front_end, require, rules, safety

Check = Callable[[Netlist], str]
# The part, a pin and its wrong net or else a wrong part, the check, and what that must say.
Mistake = tuple[str, tuple[str, str] | Part, Check, str]
ON_PAPER: list[Mistake] = [
    ("multiplexer", ("EN", "nothing"), rules.electrical_rules, "not connected"),
    ("exciter sensor", ("OUT", "TOTAL"), rules.electrical_rules, "2 outputs"),
    ("TAP3 buffer", ("V+", "+12V"), rules.electrical_rules, "two nets on one pad"),
    ("probe plug", ("2", "TEMPERATURE"), rules.board_rules, "has no plug"),
    ("reference store", ("1", "PGND"), rules.board_rules, "both grounds"),
    ("nano", ("D6", "SINK_RELAY"), firmware.pin_map, "the firmware has"),
    ("0x4A", ("ADDR", "SCL"), firmware.pin_map, "the firmware expects"),
    ("null foot", ("2", "PGND"), board.matches_netlist, "differ at"),
]
SIMULATED: list[Mistake] = [
    ("TOTAL feedback", resistor("11K"), firmware.scales, "TOTAL"),
    ("CD_POSITIVE amplifier", ("+IN", "TAP2"), firmware.scales, "CD_POSITIVE with the rod"),
    ("reference", ("VIN", "+24V"), safety.supplies, "needs 5.2 to 18"),
    ("MID foot", resistor("47K"), safety.supplies, "needs 2.7"),
    ("E/S pull-down", ("2", "GND"), safety.outputs_off, "EXCITER is welded"),
    ("-5V diode", resistor("4K7"), safety.outputs_off, "is missing"),
    ("POSITIVE resistor", resistor("100R", watts=1), safety.lead_faults, "the part is reversed"),
    ("mirror load 1", resistor("100K"), safety.contacts, "gets only"),
    ("SDA pull-up", ("2", "NANO_5V"), safety.power_loss, "the bus is high"),
    ("integrator", replace(C2N2, model="cap c=100p"), front_end.stability, "phase margin"),
    ("MID slow feedback", STAR, front_end.buffers, "MID rings"),
]


def on_paper(sound: Netlist) -> str:
    return _plant(sound, ON_PAPER)


def in_simulation(sound: Netlist) -> str:
    return _plant(sound, SIMULATED)


def on_the_board(sound: Netlist, copper: Copper) -> str:
    """A missing track, and the exciter's current in the signal ground in two ways."""
    require("unconnected_items" in _said(lambda netlist: board.design_rules(netlist, "NULL"), sound), "a missing track is not found")
    wrong = Netlist(sound.name, sound.sheets)
    wrong["difference"].nets["REF"] = "PGND"
    found = {
        "with the exciter's return on the signal ground": _said(lambda netlist: accuracy.grounds(netlist, copper, ("difference", "REF")), sound),
        "with the amplifier's reference on the power ground": _said(lambda netlist: accuracy.grounds(netlist, copper), wrong),
    }
    require(all(found.values()), f"a shared ground is not found: {found}")
    return "; ".join(f"{mistake}, {said}" for mistake, said in found.items())


def _said(check: Check, netlist: Netlist) -> str:
    """Empty if the check passes."""
    try:
        check(netlist)
    except Failure as failure:
        return str(failure)
    return ""


def _plant(sound: Netlist, mistakes: list[Mistake]) -> str:
    for name, change, check, words in mistakes:
        netlist = Netlist(sound.name, sound.sheets)
        if isinstance(change, Part):
            wrong = netlist[name]
            wrong.part, wrong.nets = change, {new.name: wrong.nets[old.name] for old, new in zip(wrong.part.pins, change.pins)}
        else:
            netlist[name].nets[change[0]] = change[1]
        said = _said(check, netlist)
        require(words in said, f"a mistake at the {name} gave: {said}")
    return f"all {len(mistakes)} planted mistakes are found"
