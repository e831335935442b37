"""Runs a bench's netlist in ngspice, with a battery or a capacitor on its leads."""

import re
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from .netlist import Component, Netlist

# For each net, the resistors between its pads. A pad is named like R101.2.
Copper = dict[str, list[tuple[str, str, float]]]

MODELS = Path(__file__).parent.parent / "models.lib"
POWER_LEAD_OHM = 0.005
# A short transient would pass for an operating point before the circuit had settled.
NO_TRANSIENT_FALLBACK = "optran 1 1 0 0 0 0"
# Each is tried if the one before fails. They change the solver's path, and not its tolerances.
WAYS_TO_CONVERGE = ["pivrel=0.1", "pivrel=0.01 itl2=300", "pivrel=0.5 gminsteps=30 itl2=300", "pivrel=0.001 gminsteps=10 method=gear itl4=100"]


@dataclass
class Setup:
    """What is connected to the bench, and what is wrong with it."""

    # Parameters of the models, by the names of their parts.
    settings: dict[str, dict[str, float]] = field(default_factory=dict)
    cells: int = 6
    cell_v: float = 2.1
    cell_ohm: float = 0.003
    lead_h: float = 1e-6
    reversed_power: bool = False
    # The negative power lead, whose drop is a common-mode voltage.
    return_ohm: float = POWER_LEAD_OHM
    return_h: float = 1e-9
    # Adds noise and leaks to the chips, and takes their limits away. It holds only for small signals.
    with_errors: bool = False
    # The resistance of the board's copper. Without it, each net is one node.
    copper: Copper = field(default_factory=dict)
    # The part and the pin where the negative power lead meets that copper.
    return_at: tuple[str, str] = ("exciter plug", "2")
    rod_cell: int = 2
    # Sense clips that are not on their own posts: the post that each is on, or None if it is off.
    moved: dict[str, int | None] = field(default_factory=dict)
    # A net that is cut before one part, where a source measures the loop's gain.
    probe: tuple[str, str] | None = None

    def set(self, name: str, **parameters: float) -> "Setup":
        self.settings.setdefault(name, {}).update(parameters)
        return self


def node(net: str) -> str:
    return "0" if net == "GND" else "n_" + net.lower().replace("+", "p").replace("-", "m")


def deck(netlist: Netlist, setup: Setup) -> list[str]:
    unknown = [name for name in setup.settings if name not in netlist]
    assert not unknown, f"{netlist.name} has no {unknown}"
    lines = [netlist.name, f".include {MODELS}", ".option rshunt=1e11 abstol=1e-8 vntol=1e-5 noinit", f".param with_errors={int(setup.with_errors)}"]
    pads = _copper(setup.copper, lines)
    for component in netlist.components:
        nodes = _nodes(component, pads)
        if setup.probe and setup.probe[0] == component.name:
            lines.append(f"Vprobe probe {nodes[setup.probe[1]]} 0 ac 1")
            nodes[setup.probe[1]] = "probe"
        if component.part.model:
            model, *fixed = component.part.model.split()
            chosen = [f"{key}={value}" for key, value in setup.settings.get(component.name, {}).items()]
            lines.append(" ".join([f"X{component.label}", *(nodes[pin.name] for pin in component.part.pins), model, *fixed, *chosen]))
        if clamp := component.part.clamp:
            for pin in clamp.pins:
                inner = clamp_name(component, pin)
                lines += [f"V{inner} {nodes[pin]} {inner} 0", f"D{inner}h {inner} {nodes[clamp.high]} silicon", f"D{inner}l {nodes[clamp.low]} {inner} silicon"]
    name, pin = setup.return_at if setup.copper else ("posts", "-")
    return lines + _part_under_test(netlist, setup, _nodes(netlist[name], pads)[pin])


def _nodes(component: Component, pads: dict[tuple[str, str], str]) -> dict[str, str]:
    ends = {pin.name: (component.nets[pin.name], f"{component.reference}.{pin.number.split(',')[0]}") for pin in component.part.pins}
    return {pin: pads.get(end, node(end[0])) for pin, end in ends.items()}


def _copper(copper: Copper, lines: list[str]) -> dict[tuple[str, str], str]:
    """Adds the resistors, and returns the node of each pad. Wires and probes meet a net at its plug, or else at the Nano."""
    nodes: dict[tuple[str, str], str] = {}
    for net, resistors in copper.items():
        pads = sorted({pad for *ends, _ in resistors for pad in map(str, ends)}, key=lambda pad: (pad[0] != "J" or net == "GND", pad))
        at = {pad: "pad_" + pad.lower().replace(".", "_") for pad in pads} | {pads[0]: node(net)}
        lines += [f"Rcu{len(lines)}_{count} {at[one]} {at[other]} {ohms:.6g} noisy=0" for count, (one, other, ohms) in enumerate(resistors)]
        nodes |= {(net, pad): name for pad, name in at.items()}
    return nodes


def clamp_name(component: Component, pin: str) -> str:
    return f"{component.label}_{[p.name for p in component.part.pins].index(pin)}".lower()


def _part_under_test(netlist: Netlist, setup: Setup, return_node: str) -> list[str]:
    """The posts are post0 to postN. The current into the part is that of Vcell1."""
    top, posts = setup.cells, netlist["posts"].nets
    rod_cell = min(setup.rod_cell, top)
    lines = [f"Vrod rod post{rod_cell - 1} -0.15"]
    for cell in range(1, top + 1):
        lines += [f"Rcell{cell} post{cell} inner{cell} {setup.cell_ohm}", f"Vcell{cell} inner{cell} post{cell - 1} {setup.cell_v}"]
    high, low = (0, top) if setup.reversed_power else (top, 0)
    lines += [f"Rhigh {node(posts['+'])} lead {POWER_LEAD_OHM}", f"Llead lead post{high} {setup.lead_h}"]
    lines += [f"Rlow {return_node} back {setup.return_ohm}", f"Llow back post{low} {setup.return_h}"]
    if "clips" in netlist:
        clips = netlist["clips"].nets
        places: dict[str, int | None] = {"POSITIVE": top, "NEGATIVE": 0, "CD_HIGH": rod_cell, "CD_LOW": rod_cell - 1, **{f"TAP{n}": n for n in range(1, top + 1)}}
        lines += [] if "ROD" in setup.moved else [f"Rrod {node(clips['ROD'])} rod 100"]
    else:
        clips, places = {"POSITIVE": posts["SENSE+"], "NEGATIVE": posts["SENSE-"]}, {"POSITIVE": top, "NEGATIVE": 0}
    return lines + [f"Rclip{clip} {node(clips[clip])} post{post} 0.1" for clip, post in (places | setup.moved).items() if post is not None]


def run(lines: list[str], commands: list[str]) -> list[dict[str, list[complex]]]:
    """Each command `keep` writes the vectors of the analysis before it, by their names."""
    steps = [re.sub("^keep", f"write {count}.raw", command) for count, command in enumerate(commands)]
    for way in WAYS_TO_CONVERGE:
        with tempfile.TemporaryDirectory() as folder:
            control = [".control", "set filetype=ascii num_threads=1", NO_TRANSIENT_FALLBACK, *steps, "quit", ".endc"]
            Path(folder, "deck.cir").write_text("\n".join([*lines, f".option {way}", *control, ".end", ""]))
            ran = subprocess.run(["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True, timeout=1800)
            said = ran.stdout + ran.stderr
            # A value that is out of range only ends one attempt to converge.
            if not re.search("Error(?!.*out of range)|aborted|too small|solution failed", said):
                return [_read(Path(folder, f"{count}.raw").read_text()) for count, command in enumerate(commands) if command.startswith("keep")]
    raise RuntimeError("ngspice failed:\n" + "\n".join(line for line in said.splitlines() if re.search("Error|too|abort", line))[-1500:])


def _read(raw: str) -> dict[str, list[complex]]:
    head, body = raw.split("Values:\n")
    names = [line.split()[1] for line in head.split("\nVariables:\n")[1].splitlines()]
    # Each point is its number, and then a value for each name.
    words = body.split()
    return {name: [complex(*map(float, word.split(","))) for word in words[1 + place :: len(names) + 1]] for place, name in enumerate(names)}


class Point:
    """The direct voltages and currents of a bench."""

    def __init__(self, netlist: Netlist, setup: Setup) -> None:
        self.netlist = netlist
        self.values = {name: values[0].real for name, values in run(deck(netlist, setup), ["op", "keep"])[0].items()}
        self.current_a = self.values["i(vcell1)"]

    def volts(self, net: str) -> float:
        return 0.0 if net == "GND" else self.values[f"v({node(net)})"]

    def pin_v(self, name: str, pin: str, base: str) -> float:
        nets = self.netlist[name].nets
        return self.volts(nets[pin]) - self.volts(nets[base])
