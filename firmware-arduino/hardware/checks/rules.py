"""The electrical rules check."""

from collections import Counter

from tools.netlist import Netlist
from tools.spice import node

from . import require


def electrical_rules(netlist: Netlist) -> str:
    twice = [name for name, count in Counter(c.reference for c in netlist.components).items() if count > 1]
    require(not twice, f"{twice} name two parts")
    nets = netlist.nets()
    require(len({node(net) for net in nets}) == len(nets), "two nets would be one in ngspice")
    for component in netlist.components:
        is_shorted = len(component.nets) == 2 and len(set(component.nets.values())) == 1
        require(not is_shorted, f"{component.reference} is shorted")
    for net, pins in nets.items():
        roles = Counter(pin.role for _, pin in pins)
        if len(pins) == 1:
            require(pins[0][1].may_be_open, f"pin {pins[0][1].name} of {pins[0][0].reference} is not connected")
            continue
        drivers = roles["output"] + roles["power_out"] + min(1, roles["open_collector"])
        # The rails' supplies are isolated, so each may have one terminal on GND.
        require(drivers <= 1 or net == "GND" and drivers == roles["power_out"], f"{net} has {drivers} outputs on it")
        require(set(roles) - {"input", "power_in"} != set(), f"nothing drives {net}")
    return f"{len(netlist.components)} parts, {len(nets)} nets"
