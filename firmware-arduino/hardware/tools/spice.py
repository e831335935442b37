"""Runs a bench's netlist in ngspice, with a battery or a capacitor on its leads."""

import re
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from .netlist import Component, Netlist

MODELS = Path(__file__).parent.parent / "models.lib"
POWER_LEAD_OHM = 0.005
# A short transient would pass for an operating point before the circuit had settled.
NO_TRANSIENT_FALLBACK = "optran 1 1 1 0 0 0"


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
    with_noise: bool = False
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
    lines = [netlist.name, f".include {MODELS}", ".option rshunt=1e11 abstol=1e-8 vntol=1e-5 pivrel=0.1 noinit", f".param with_noise={int(setup.with_noise)}"]
    for component in netlist.components:
        nodes = {pin: node(net) for pin, net in component.nets.items()}
        if setup.probe and setup.probe[0] == component.name:
            lines.append(f"Vprobe probe {nodes[setup.probe[1]]} 0 ac 1")
            nodes[setup.probe[1]] = "probe"
        if component.part.model:
            model, *fixed = component.part.model.split()
            chosen = [f"{key}={value}" for key, value in setup.settings.get(component.name, {}).items()]
            lines.append(" ".join([f"X{component.reference}", *(nodes[pin.name] for pin in component.part.pins), model, *fixed, *chosen]))
        if clamp := component.part.clamp:
            for pin in clamp.pins:
                inner = clamp_name(component, pin)
                lines += [f"V{inner} {nodes[pin]} {inner} 0", f"D{inner}h {inner} {nodes[clamp.high]} silicon", f"D{inner}l {nodes[clamp.low]} {inner} silicon"]
    return lines + _part_under_test(netlist, setup)


def clamp_name(component: Component, pin: str) -> str:
    return f"{component.reference}_{[p.name for p in component.part.pins].index(pin)}".lower()


def _part_under_test(netlist: Netlist, setup: Setup) -> list[str]:
    """The posts are post0 to postN. The current into the part is that of Vcell1."""
    top, posts = setup.cells, netlist["posts"].nets
    lines = [f"Vrod rod post{min(1, top)} -0.15"]
    for cell in range(1, top + 1):
        lines += [f"Rcell{cell} post{cell} inner{cell} {setup.cell_ohm}", f"Vcell{cell} inner{cell} post{cell - 1} {setup.cell_v}"]
    high, low = (0, top) if setup.reversed_power else (top, 0)
    lines += [f"Rhigh {node(posts['+'])} lead {POWER_LEAD_OHM}", f"Llead lead post{high} {setup.lead_h}", f"Rlow {node(posts['-'])} post{low} {POWER_LEAD_OHM}"]
    if "clips" in netlist:
        clips = netlist["clips"].nets
        places: dict[str, int | None] = {"POSITIVE": top, "NEGATIVE": 0, **{f"TAP{n}": n for n in range(1, top + 1)}}
        lines += [] if "ROD" in setup.moved else [f"Rrod {node(clips['ROD'])} rod 100"]
    else:
        clips, places = {"POSITIVE": posts["SENSE+"], "NEGATIVE": posts["SENSE-"]}, {"POSITIVE": top, "NEGATIVE": 0}
    return lines + [f"Rclip{clip} {node(clips[clip])} post{post} 0.1" for clip, post in (places | setup.moved).items() if post is not None]


def run(lines: list[str], commands: list[str]) -> list[dict[str, list[complex]]]:
    """Each command `keep` writes the vectors of the analysis before it, by their names."""
    with tempfile.TemporaryDirectory() as folder:
        steps = [re.sub("^keep", f"write {count}.raw", command) for count, command in enumerate(commands)]
        Path(folder, "deck.cir").write_text("\n".join([*lines, ".control", "set filetype=ascii num_threads=1", NO_TRANSIENT_FALLBACK, *steps, "quit", ".endc", ".end", ""]))
        ran = subprocess.run(["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True, timeout=1800)
        said = ran.stdout + ran.stderr
        # A value that is out of range only ends one attempt to converge.
        if re.search("Error(?!.*out of range)|aborted|too small|solution failed", said):
            raise RuntimeError("ngspice failed:\n" + "\n".join(line for line in said.splitlines() if "gmin" not in line)[-1500:])
        return [_read(Path(folder, f"{count}.raw").read_text()) for count, command in enumerate(commands) if command.startswith("keep")]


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
