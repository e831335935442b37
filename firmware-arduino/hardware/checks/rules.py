"""The electrical rules check."""

from collections import Counter

from tools.netlist import Netlist
from tools.spice import node

from . import require


def electrical_rules(netlist: Netlist) -> str:
    twice = [name for name, count in Counter(c.label for c in netlist.components).items() if count > 1]
    require(not twice, f"{twice} name two parts")
    nets, packages = netlist.nets(), netlist.packages()
    require(len({node(net) for net in nets}) == len(nets), "two nets would be one in ngspice")
    for component in netlist.components:
        is_shorted = len(component.nets) == 2 and len(set(component.nets.values())) == 1
        require(not is_shorted, f"{component.reference} is shorted")
        require(component.pads().items() <= packages[component.reference].pads.items(), f"the units of {component.reference} put two nets on one pad")
    for reference, package in packages.items():
        require(package.part.prefix != "U" or len(package.names) == max(1, len(package.part.units)), f"a unit of {reference} is left open")
    for net, pins in nets.items():
        roles = Counter(pin.role for _, pin in pins)
        if len(pins) == 1:
            require(pins[0][1].may_be_open, f"pin {pins[0][1].name} of {pins[0][0].reference} is not connected")
            continue
        drivers = roles["output"] + roles["power_out"] + min(1, roles["open_collector"])
        # The rails' supplies are isolated, so each may have one terminal on GND.
        require(drivers <= 1 or net.endswith("GND") and drivers == roles["power_out"], f"{net} has {drivers} outputs on it")
        require(set(roles) - {"input", "power_in"} != set(), f"nothing drives {net}")
    return f"{len(packages)} parts, {len(nets)} nets"


def board_rules(netlist: Netlist) -> str:
    """What crosses the board's edge, and what joins its two grounds."""
    board = netlist.on_board()
    for net, pins in netlist.nets().items():
        inside = [component for component, _ in pins if component.reference in board]
        has_plug = any(component.part.prefix == "J" or component.name == "nano" for component in inside)
        require(has_plug or len(inside) in (0, len(pins)), f"{net} leaves the board, and has no plug")
    plugs = [package.part.footprint for package in board.values() if package.part.prefix == "J"]
    require(len(set(plugs)) == len(plugs), "two plugs fit the same header")
    bridges = [reference for reference, package in board.items() if {"GND", "PGND"} <= set(package.pads.values())]
    require(bridges == [netlist["star"].reference], f"{bridges} are on both grounds")
    return f"{len(board)} parts are on the board; {len(plugs)} plugs differ, and one link joins the grounds"
