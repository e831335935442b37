"""Outputs that must be off, and inputs that must stay within their ratings."""

import re
from collections.abc import Iterator
from dataclasses import replace

from tools.netlist import Netlist
from tools.spice import Point, Setup, clamp_name

from . import require
from .states import driving, pins, resting, stages

OFF_A = 0.001
# An amplifier with no supply takes current from its lead, through its own diodes.
UNPOWERED_DRAIN_A = 0.01
# What the firmware takes for an open lead, on an ADS1115 and on the Nano's own converter.
OPEN_V, BASIC_OPEN_V = 2.04, 4.98


def rails(netlist: Netlist) -> list[str]:
    return [rail for rail in ["+24V", "+12V", "+5V", "-5V"] if rail in netlist]


def supplies(netlist: Netlist) -> str:
    point, count = Point(netlist, resting(netlist)), 0
    for component in netlist.components:
        if window := component.part.supply:
            volts, count = point.volts(component.nets[window.pin]) - point.volts(component.nets[window.base]), count + 1
            require(window.low <= volts <= window.high, f"{component.reference} gets {volts:.2f} V, and needs {window.low} to {window.high} V")
    return f"{count} chips and modules get the voltage that they need"


def _off_states(netlist: Netlist) -> Iterator[tuple[str, Setup]]:
    yield "the pins float", resting(netlist)
    for rail in rails(netlist):
        yield f"the pins float and {rail} is missing", resting(netlist).set(rail, works=0)
    for stage in stages(netlist):
        on = {"PWM": 0.75}
        yield f"{stage} is on and the emergency stop is pressed", driving(netlist, stage, **on).set("stop coils", open=1)
        # The Nano runs on +5V. The relays run on +24V, and the basic bench's stage on +12V.
        for rail in ["+5V", "+12V" if netlist.name == "basic" else "+24V"] + ["-5V"] * (stage == "EXCITER"):
            yield f"{stage} is on and {rail} is missing", driving(netlist, stage, **on).set(rail, works=0)
        if f"{stage} DAC" in netlist:
            yield f"{stage} is on at code 0 of the worst DAC", driving(netlist, stage).set(f"{stage} DAC", code=0, offset=0.0375)
        # A guardian has only its relays between the battery and the bought instruments.
        if f"{stage} relay" in netlist and (netlist.name == "battery" or stage == "EXCITER"):
            yield f"the pins float and the relay of {stage} is welded", resting(netlist).set(f"{stage} relay", welded=1)
            yield f"the relay of {stage} has closed before its enable", pins(netlist, {f"{stage}_RELAY": 1})


def outputs_off(netlist: Netlist) -> str:
    for stage in stages(netlist):
        amperes = Point(netlist, driving(netlist, stage, PWM=0.75)).current_a
        require(abs(amperes) > 1, f"{stage} drives only {amperes:.3f} A when it is on")
    currents: list[float] = []
    drains: list[float] = []
    for state, setup in _off_states(netlist):
        point = Point(netlist, setup)
        lacks_rail = any(rail in setup.settings for rail in rails(netlist))
        (drains if lacks_rail else currents).append(abs(point.current_a))
        require(-(UNPOWERED_DRAIN_A if lacks_rail else OFF_A) < point.current_a < OFF_A, f"{point.current_a:.4f} A flows when {state}")
        _within_ratings(point, state)
    return f"at most {max(currents) * 1e3:.2f} mA in {len(currents)} states, and a drain of {max(drains) * 1e3:.1f} mA in {len(drains)} with a rail missing"


def _lead_faults(netlist: Netlist) -> Iterator[tuple[str, Setup]]:
    full = replace(resting(netlist), cell_v=3.0)
    swapped: dict[str, int | None] = {"POSITIVE": 0, "NEGATIVE": full.cells}
    clips = [*netlist["clips"].nets] if "clips" in netlist else [*swapped]
    if "clips" in netlist:
        for tap in range(1, 6):
            yield f"taps {tap} and {tap + 1} are swapped", replace(full, moved={f"TAP{tap}": tap + 1, f"TAP{tap + 1}": tap})
        yield "the rod touches the positive post", replace(full, moved={"ROD": 6})
    for clip in clips:
        yield f"{clip} is open", replace(full, moved={clip: None})
    yield "every sense lead is open", replace(full, moved=dict.fromkeys(clips))
    yield "the main sense leads are swapped", replace(full, moved=swapped)
    yield "the power leads are swapped", replace(full, reversed_power=True)
    mirrored = swapped | {clip: full.cells - int(clip[3:]) for clip in clips if clip.startswith("TAP")}
    for rail in [None, *rails(netlist)]:
        for name, setup in [("connected", full), ("reversed", replace(full, reversed_power=True, moved=mirrored))]:
            yield f"the part is {name} and {rail or 'no rail'} is missing", replace(setup, settings={rail: {"works": 0}} if rail else {})
    yield "the part is connected and the bench is off", replace(full, settings={rail: {"works": 0} for rail in rails(netlist)})


def lead_faults(netlist: Netlist) -> str:
    shares = []
    for state, setup in _lead_faults(netlist):
        point = Point(netlist, setup)
        shares.append(_within_ratings(point, state))
        require(abs(point.current_a) < UNPOWERED_DRAIN_A, f"{point.current_a:.4f} A flows when {state}")
        if (lead := re.fullmatch(r"(POSITIVE|TAP\d|ROD) is open", state)) is not None:
            net = {"POSITIVE": "TOTAL", "ROD": "CD_POSITIVE"}.get(lead[1], lead[1].replace("TAP", "CELL"))
            is_open = point.volts(net) > BASIC_OPEN_V if netlist.name == "basic" else point.volts(net) - point.volts("MID_CLAMPED") > OPEN_V
            require(is_open, f"{net} reads like a measurement when {state}")
    return f"{len(shares)} faults; an input's diode carries at most {max(shares):.0%} of its limit"


def _within_ratings(point: Point, state: str) -> float:
    """Returns the largest current in an input's own diode, as a share of its limit."""
    shares = [0.0]
    for component in point.netlist.components:
        for window in component.part.ratings:
            volts = point.volts(component.nets[window.pin]) - point.volts(component.nets[window.base])
            require(window.low <= volts <= window.high, f"{component.reference} has {volts:.2f} V from {window.pin} to {window.base} when {state}")
        if clamp := component.part.clamp:
            for pin in clamp.pins:
                amperes = abs(point.values[f"i(v{clamp_name(component, pin)})"])
                require(amperes <= clamp.amperes, f"{pin} of {component.reference} takes {amperes * 1e3:.1f} mA when {state}")
                shares.append(amperes / clamp.amperes)
    for rail in rails(point.netlist):
        nominal = float(rail[:-1])
        require(-0.4 / abs(nominal) <= point.volts(rail) / nominal <= 1, f"{rail} is driven to {point.volts(rail):.2f} V when {state}")
    return max(shares)
