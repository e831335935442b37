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
        for usb in (0, 1):
            yield f"the pins float and {rail} is missing, with USB {('off', 'on')[usb]}", resting(netlist).set(rail, works=0).set("USB", works=usb)
    for stage in stages(netlist):
        on = {"PWM": 0.75}
        yield f"{stage} is on and the emergency stop is pressed", driving(netlist, stage, **on).set("stop", open=1)
        # USB keeps the Nano running. The relays run on +24V, and the basic bench's stage on +12V.
        for rail in ["+12V" if netlist.name == "basic" else "+24V"] + ["-5V"] * (stage == "EXCITER"):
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


def contacts(netlist: Netlist) -> str:
    """The Nano sees each loop open and close, and each contact of a loop carries its least load."""
    cases = [("STOP", "stop", ("21", "22"), resting(netlist).set("stop", open=1))]
    cases += [("MIRRORS", f"{stage} relay", ("21", "22"), resting(netlist).set(f"{stage} relay", welded=1)) for stage in stages(netlist) if f"{stage} relay" in netlist]
    loads, supply = [], "+12V" if netlist.name == "basic" else "+24V"
    for net, name, ends, opened in cases:
        closed, broken = (Point(netlist, setup.set(supply, corner=-1)) for setup in (resting(netlist), opened))
        require(closed.volts(net) < 1.5 and broken.volts(net) > 3, f"{net} does not follow the {name}")
        # The models give the button 10 mΩ, and a mirror contact 1 Ω.
        amperes = abs(closed.pin_v(name, *ends)) / (0.01 if name == "stop" else 1)
        volts = max(abs(broken.pin_v(name, *ends)), abs(broken.pin_v(name, "11", ends[1])) * (name == "stop" and netlist.name != "basic"))
        least_v, least_a = netlist[name].part.least_load or (0, 0)
        require(volts > 0.98 * least_v and amperes > least_a, f"the contact of the {name} gets only {volts:.1f} V and {amperes * 1e3:.2f} mA")
        loads.append(f"{name} {volts:.0f} V, {amperes * 1e3:.0f} mA")
    return "; ".join(loads)


def power_loss(netlist: Netlist) -> str:
    """On USB alone the Nano runs, and must not take dead amplifiers for measurements."""
    for rail in ["+24V", "+12V", "+5V"]:
        point = Point(netlist, pins(netlist, {}).set(rail, works=0))
        require(point.volts("NANO_5V") > 4.5, f"the Nano stops when {rail} is missing")
        require(point.volts("SDA") < 0.6 * point.volts("NANO_5V"), f"the bus is high when {rail} is missing")
    return "the Nano runs on, and its bus is low"


def heat(netlist: Netlist) -> str:
    """The basic bench's transistor, at 5 A into an empty capacitor. It also needs 2 V when that is full."""
    empty, full = (Point(netlist, replace(driving(netlist, "SOURCE"), cell_v=volts).set("SOURCE DAC", code=1393)) for volts in (0, 4.5))
    watts = empty.pin_v("transistor", "C", "E") * empty.current_a
    # From the chip to the case, through the insulator, and through the heat sink.
    celsius = 30 + watts * (1.0 + 0.5 + 0.7)
    require(celsius < 125, f"the transistor takes {watts:.0f} W, and reaches {celsius:.0f} °C")
    require(full.current_a > 4.9, f"only {full.current_a:.1f} A flows at 4.5 V")
    return f"the transistor takes {watts:.0f} W, and reaches {celsius:.0f} °C"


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
    yield "the part is connected and the bench is off", replace(full, settings={rail: {"works": 0} for rail in [*rails(netlist), "USB"]})


def lead_faults(netlist: Netlist) -> str:
    shares = []
    for state, setup in _lead_faults(netlist):
        point = Point(netlist, setup)
        shares.append(_within_ratings(point, state))
        require(abs(point.current_a) < UNPOWERED_DRAIN_A, f"{point.current_a:.4f} A flows when {state}")
        if (lead := re.fullmatch(r"(POSITIVE|TAP\d|ROD|CD_\w+) is open", state)) is not None:
            net = {"POSITIVE": "TOTAL", "ROD": "CD_POSITIVE", "CD_HIGH": "CD_POSITIVE", "CD_LOW": "CD_NEGATIVE"}.get(lead[1], lead[1].replace("TAP", "CELL"))
            is_open = point.volts(net) > BASIC_OPEN_V if netlist.name == "basic" else point.volts(net) - point.volts("MID") > OPEN_V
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
        require(-0.4 / abs(nominal) <= point.volts(rail) / nominal <= 1.01, f"{rail} is driven to {point.volts(rail):.2f} V when {state}")
    return max(shares)
