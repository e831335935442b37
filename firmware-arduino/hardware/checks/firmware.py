"""Holds the circuits equal to the firmware, whose source these checks read."""

import json
import re
from dataclasses import replace
from pathlib import Path

from tools.netlist import Netlist
from tools.spice import Point

from . import require
from .states import driving, resting

ROOT = Path(__file__).parents[3]
FIRST_PIN = {"d": ("D", 0), "b": ("D", 8), "c": ("A", 0)}
ADS1115_STEP_V = 2.048 / 32768
NANO_STEP_V = 5 / 1024


def source(path: str) -> str:
    return re.sub(r"\s+", "", (ROOT / path).read_text())


def find(pattern: str, text: str) -> str:
    found = re.search(pattern, text)
    require(found is not None, f"the firmware has nothing like {pattern}")
    return found[1] if found else ""


def constant(name: str, design: str = "") -> float:
    """A constant of design.rs, or a field of one of its designs."""
    text = source("firmware-arduino/src/design.rs")
    value = find(rf"const{design}:.*?[{{,]{name}:([\d_*]+)," if design else rf"const{name}:\w+=([\d_*]+);", text)
    first, _, second = value.partition("*")
    return float(first) * float(second or 1)


def pin_map(netlist: Netlist) -> str:
    pins, adc = source("firmware-arduino/nano/src/pins.rs"), source("firmware-arduino/nano/src/adc.rs")
    patterns = {"STOP": r"fnemergency_stop.*?\.p(\w\d)\(", "MIRRORS": r"fnrelays_open.*?\.p(\w\d)\(", "STRAP": r"fnhas_guardian_strap.*?\.p(\w\d)\("}
    for stage in ["Source", "Sink", "Exciter"]:
        for job in ["enable", "relay"]:
            patterns[f"{stage}_{job}".upper()] = rf"fnset_{job}.*?\.p(\w\d)\(\)\.bit\(is\(Output::{stage}"
    patterns |= {f"SELECT{bit}": rf"\.p(\w\d)\(\)\.bit\(channel&{1 << bit}" for bit in range(3)}
    expected = {"SDA": "A4", "SCL": "A5"}
    for net, pattern in patterns.items():
        port, bit = tuple(find(pattern, pins))
        expected[net] = f"{FIRST_PIN[port][0]}{FIRST_PIN[port][1] + int(bit)}"
    expected["PWM"] = {"a": "D11", "b": "D3"}[find(r"com2(\w)\(", source("firmware-arduino/nano/src/capture.rs"))]
    analog = {"TOTAL": "BASIC_VOLTAGE", "CURRENT": "BASIC_CURRENT", "RESPONSE": "AMPLIFIER", "EXCITER_CURRENT": "EXCITER_SENSE"}
    expected |= {net: "A" + find(rf"const{name}:u8=(\d)", adc) for net, name in analog.items()}
    nano = netlist["nano"]
    used = {pin: net for pin, net in nano.nets.items() if pin[0] in "AD" and not net.startswith(nano.reference)}
    for pin, net in used.items():
        wanted = [netlist.ties.get(signal, signal) for signal, place in expected.items() if place == pin]
        require(net in wanted, f"{pin} has {net}, and the firmware has {wanted} on it")
    require((nano.nets["A2"] == "GND") == (netlist.name == "guardian"), "only a guardian has the strap")
    return f"{len(used)} pins and {_addresses(netlist)} I2C addresses"


def _addresses(netlist: Netlist) -> int:
    addresses = [int(text, 16) for text in find(r"CHIP_ADDRESSES:\[u8;7\]=\[(.*?)\]", source("protocol/src/identity.rs")).split(",")]
    dacs = [(netlist[name], address) for name, address in zip(["SOURCE DAC", "SINK DAC", "null DAC"], addresses) if name in netlist]
    for dac, address in dacs:
        wired = 0x60 + 2 * int(find(r"MCP4725A(\d)", dac.part.value)) + (dac.nets["A0"] != "GND")
        require(wired == address, f"{dac.reference} is wired for {wired:#x}, and not {address:#x}")
    converters = [c for c in netlist.components if c.part.model == "ads1115"]
    rows = re.findall(r"\[([^\[\]]+)\]", find(r"constWIRING:.*?=\[(.*?)\];", source("firmware-arduino/nano/src/scanner.rs")))
    for converter in converters:
        row = rows[["GND", "+5V", "SDA", "SCL"].index(converter.nets["ADDR"])]
        row = re.sub(r"FIRST_CELL(?:\+(\d))?", lambda cell: f"CELL{int(cell[1] or 0) + 1}", re.sub("channel::|asu8", "", row))
        channels = [*row.replace("CADMIUM", "CD").replace("UNUSED", "MID").split(","), "MID"]
        wiring = [converter.nets[f"A{n}"] for n in range(4)]
        require(wiring == [netlist.ties.get(net, net) for net in channels], f"{converter.reference} has {wiring}, and the firmware expects {channels}")
    return len(dacs) + len(converters)


def scales(netlist: Netlist) -> str:
    """Each scale of the simulated circuit, over the one that the firmware assumes."""
    design = "BASIC" if netlist.name == "basic" else "BATTERY"
    ratios: dict[str, float] = {}

    def reading(point: Point, net: str, step: float) -> float:
        if design == "BASIC":
            code = (point.volts(net) / point.volts("+5V") * 1024 - 512 * (net == "CURRENT")) * 32
        else:
            code = (point.volts(net) - point.volts("MID")) / ADS1115_STEP_V
        return code * step / 16e6

    setup = resting(netlist)
    rest = Point(netlist, setup)
    ratios["TOTAL"] = reading(rest, "TOTAL", constant("voltage_step", design)) / (setup.cells * setup.cell_v)
    if design == "BATTERY":
        truths = {f"CELL{n}": setup.cell_v for n in range(1, 7)} | {"CD_POSITIVE": setup.cell_v + 0.15, "CD_NEGATIVE": 0.15}
        for cell in range(1, 7):
            point = Point(netlist, replace(setup, rod_cell=cell))
            ratios |= {f"{net} with the rod in cell {cell}": reading(point, net, constant("CELL_STEP")) / volts for net, volts in truths.items()}
        ratios["TEMPERATURE"] = reading(rest, "TEMPERATURE", constant("PROBE_STEP")) / (constant("PROBE_ZERO_CELSIUS_UV") / 1e6 + 0.25)
    for stage, sign in [("SOURCE", 1), ("SINK", -1)]:
        if f"{stage} DAC" in netlist:
            low, high = (Point(netlist, driving(netlist, stage).set(f"{stage} DAC", code=code)) for code in (200, 1200))
            step_a = sign * (high.current_a - low.current_a) / 1000
            ratios[stage] = step_a / (constant(f"{stage.lower()}_step_ua", design) / 1e6)
            ratios[f"CURRENT of {stage}"] = reading(high, "CURRENT", constant("current_step", design)) / high.current_a
            bias_mv = (200 - sign * low.current_a / step_a) * 5000 / 4096
            require(abs(bias_mv - constant("STAGE_BIAS_MV")) < 8, f"{stage} has a bias of {bias_mv:.0f} mV")
    if "exciter" in netlist:
        low, high = (Point(netlist, driving(netlist, "EXCITER").set("nano", o3=duty)) for duty in (0.25, 0.75))
        span_a = high.current_a - low.current_a
        ratios["EXCITER"] = span_a / (32768 * constant("EXCITER_STEP_UA") / 1e6)
        codes = (high.volts("EXCITER_CURRENT") - low.volts("EXCITER_CURRENT")) / NANO_STEP_V
        ratios["EXCITER_CURRENT"] = codes * constant("EXCITER_SENSE_STEP_NA") / 1e9 / span_a
    name, worst = max(ratios.items(), key=lambda item: abs(item[1] - 1))
    require(abs(worst - 1) < 0.01, f"{name} is {worst:.4f} times the firmware's scale")
    return f"the worst scale is {name}, off by {abs(worst - 1):.2%}"


def simulator(_: Netlist) -> str:
    """The simulator's errors are those that the check of accuracy last found."""
    found = json.loads((Path(__file__).parent.parent / "accuracy.json").read_text(encoding="utf-8"))["simulator"]
    text = source("src/equipment/simulator/front_end.rs")
    for name, value in found.items():
        simulated = float(find(rf"const{name}:f64=([\d.e-]+);", text))
        require(abs(simulated / value - 1) < 0.1, f"{name} is {simulated:g} in the simulator's front_end.rs, and {value:g} in accuracy.json")
    return f"{len(found)} errors of the front end are the same in the simulator"
