"""The states that the firmware puts a bench in."""

from tools.netlist import Netlist
from tools.spice import Setup

STAGES = ["SOURCE", "SINK", "EXCITER"]
# The source inside the Nano's model that sets the PWM's duty.
PWM_LEVEL = "v.xa101.x3.vlevel"


def resting(netlist: Netlist) -> Setup:
    """The Nano is in reset: its pins float, and each DAC is at mid-scale, as a new one is."""
    return Setup(cells=1 if netlist.name == "basic" else 6)


def stages(netlist: Netlist) -> list[str]:
    return STAGES[:1] if netlist.name == "basic" else STAGES


def pins(netlist: Netlist, levels: dict[str, float]) -> Setup:
    """The Nano runs. The nets in `levels` are at those levels, and its other outputs are low."""
    outputs = {pin: net for pin, net in netlist["nano"].nets.items() if pin[0] == "D" and pin != "D2"}
    return resting(netlist).set("nano", **{f"o{pin[1:]}": ({"PWM": 0.5} | levels).get(net, 0) for pin, net in outputs.items()})


def driving(netlist: Netlist, stage: str, **levels: float) -> Setup:
    setup = pins(netlist, {f"{stage}_ENABLE": 1, f"{stage}_RELAY": 1} | levels)
    return setup.set(f"{stage} DAC", code=1000) if f"{stage} DAC" in netlist else setup
