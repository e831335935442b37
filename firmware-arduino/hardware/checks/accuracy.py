"""How far the impedance of a 3 mΩ cell can be off, on the laid-out copper and with every error at its worst.

The bench is calibrated on a resistor, as `plante calibrate` does it. No credit is taken for the calibration on a short.
"""

import cmath
import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace

from tools.netlist import Netlist
from tools.spice import Copper, Point, Setup, deck, node, run

from . import require
from .firmware import NANO_STEP_V, constant
from .states import PWM_LEVEL, driving

GOAL_GAIN, GOAL_DEGREES = 0.01, 0.5
# 700 Hz down to 7 mHz.
BAND = "dec 3 0.007 700.1"
CELL_OHM, RESISTOR_OHM, RESPONSE_V, CURRENT_A = 0.003, 0.005, 0.003, 1.0
CHANNELS = [1, 6]
CALIBRATED_FROM_HZ = 69
NOISE_SIGMAS = 3
# The Nano's converter has a noise of one step, and 4,000 samples a second.
CONVERTER_V_PER_ROOT_HZ = NANO_STEP_V / math.sqrt(2000)

# These are assumed. Each supply's ripple is a peak in volts, and is taken to fall on the very frequency that is measured.
RIPPLES: dict[str, Callable[[float], float]] = {"+24V": lambda _: 0.12, "-5V": lambda _: 0.05, "USB": lambda hz: 0.002 + 0.025 / math.hypot(1, hz)}
RESISTOR_DOUBT = 0.001
# 10 K since the calibration, on the shunt, the gain resistor and the amplifier.
GAIN_DRIFT = 10 * (75 + 25 + 35) * 1e-6
# The change in the leads' coupling, when they are moved from the short to the battery.
COUPLING_H = 2e-9

# A gain's error as the real part, and a phase's error in radians as the imaginary part, at each frequency.
Errors = list[complex]


@dataclass
class Budget:
    hertz: list[float]
    # The largest size of each cause.
    causes: dict[str, Errors]
    # What the simulator must have too, by the names of its constants.
    figures: dict[str, float]

    def total(self) -> Errors:
        return [sum(errors, 0j) for errors in zip(*self.causes.values())]


class Bench:
    """One connection of one board, with its null set."""

    def __init__(self, netlist: Netlist, copper: Copper, channel: int) -> None:
        setup = driving(netlist, "EXCITER")
        part = replace(setup, cell_ohm=CELL_OHM) if channel else replace(setup, cells=1, cell_v=0, cell_ohm=RESISTOR_OHM)
        part.set("multiplexer", address=channel).set("EXCITER relay", welded=1)
        # A metre of 1.5 mm² wire with its plug. USB is as high as it may be, so that it is USB that feeds the Nano.
        self.setup = replace(part, return_ohm=0.025, return_h=0.5e-6, with_errors=True).set("USB", volts=5.25).set("nano", volts=4.9)
        low, high = (Point(netlist, self.setup.set("null DAC", code=code)).volts("NULL") for code in (100, 500))
        self.setup.set("null DAC", code=round(100 + 400 * (part.cell_v - low) / (high - low)))
        self.netlist, self.copper = netlist, copper

    def codes(self, setup: Setup, source: str = PWM_LEVEL) -> tuple[list[float], Errors, Errors]:
        """What the Nano's converter sees of a source on its two pins, in volts. Its reference is its own supply."""
        nodes = [f"v({node(net)})" for net in ("RESPONSE", "EXCITER_CURRENT", "NANO_5V")]
        rest, ac = run(deck(self.netlist, setup), ["op", f"keep {' '.join(nodes)}", f"alter @{source}[acmag] = 1", f"ac {BAND}", f"keep {' '.join(nodes)}"])
        require(1 < rest[nodes[0]][0].real < 4, "the null does not bring the amplifier into its range")
        voltage, current = ([pin - supply * rest[name][0] / rest[nodes[2]][0] for pin, supply in zip(ac[name], ac[nodes[2]])] for name in nodes[:2])
        return [hz.real for hz in ac["frequency"]], voltage, current

    def read(self, corner: dict[str, float], on_copper: bool) -> tuple[list[float], Errors]:
        """The impedance by the firmware's scales, over the true one."""
        setup = replace(deepcopy(self.setup), copper=self.copper if on_copper else {})
        for name, place in corner.items():
            setup.set(name, corner=place)
        hertz, voltage, current = self.codes(setup)
        ohm_per_ratio = constant("AMPLIFIER_STEP_NV") / constant("EXCITER_SENSE_STEP_NA")
        return hertz, [v / i * ohm_per_ratio / setup.cell_ohm for v, i in zip(voltage, current)]


def calibrated(benches: list[Bench], corner: dict[str, float], on_copper: bool) -> tuple[list[float], float, float, list[Errors]]:
    """The frequencies, the gain and the delay that the first bench's resistor gives, and what they leave on the other benches."""
    (hertz, on_resistor), *on_cells = (bench.read(corner, on_copper) for bench in benches)
    used = [(2 * math.pi * hz, ratio) for hz, ratio in zip(hertz, on_resistor) if hz > CALIBRATED_FROM_HZ]
    gain = sum(abs(ratio) for _, ratio in used) / len(used)
    delay_s = -sum(turn * cmath.phase(ratio) for turn, ratio in used) / sum(turn**2 for turn, _ in used)
    return hertz, gain, delay_s, [[cmath.log(ratio / cmath.rect(gain, -2 * math.pi * hz * delay_s)) for hz, ratio in zip(hertz, ratios)] for _, ratios in on_cells]


def _sizes(cases: list[Errors]) -> Errors:
    return [complex(max(abs(error.real) for error in errors), max(abs(error.imag) for error in errors)) for errors in zip(*cases)]


def _varied() -> list[str]:
    """The parts that a sweep's signals pass through, and the supply."""
    leads = ["NEGATIVE", "POSITIVE", *(f"TAP{channel - below}" for channel in CHANNELS for below in (0, 1) if channel > below)]
    filters = [f"{pin} {part}" for pin in ("A6", "A7") for part in ("resistor", "upper capacitor", "lower capacitor")]
    return [*(f"{lead} {part}" for lead in leads for part in ("resistor", "buffer")), *filters, "difference", "magnifier", "gain", "null amplifier", "half", "half top", "half foot", "exciter shunt", "+24V"]


def budget(netlist: Netlist, copper: Copper) -> Budget:
    benches = [Bench(netlist, copper, channel) for channel in [0, *CHANNELS]]
    hertz, _, _, on_copper = calibrated(benches, {}, True)
    _, gain, delay_s, nominal = calibrated(benches, {}, False)
    # The errors are small, so the worst corner is the sum of each part's own worst.
    spreads, gain_spread, delay_spread_s = [[0j] * len(hertz) for _ in CHANNELS], 0.0, 0.0
    for name in _varied():
        _, other_gain, other_delay_s, errors = calibrated(benches, {name: 1}, False)
        gain_spread, delay_spread_s = gain_spread + abs(other_gain - gain), delay_spread_s + abs(other_delay_s - delay_s)
        changes = [_sizes([[now - was for now, was in zip(*pair)]]) for pair in zip(errors, nominal)]
        spreads = [[sum(sizes, 0j) for sizes in zip(*pair)] for pair in zip(spreads, changes)]
    cell = benches[1]
    setup, gain_v = replace(cell.setup, copper=copper), NANO_STEP_V / constant("AMPLIFIER_STEP_NV") * 1e9
    ripple, ratios = [0.0] * len(hertz), [v / i for v, i in zip(*cell.codes(setup)[1:])]
    for name, peak_v in RIPPLES.items():
        _, voltage, current = cell.codes(setup, f"v.x{netlist[name].reference.lower()}.vripple")
        # Ripple that drives a real current is seen by both pins, and is no error.
        ripple = [sum_ + peak_v(hz) * abs(v / ratio - i) / CURRENT_A for sum_, hz, v, i, ratio in zip(ripple, hertz, voltage, current, ratios)]
    (noise,) = run(deck(netlist, cell.setup), [f"alter @{PWM_LEVEL}[acmag] = 1", f"noise v({node('RESPONSE')}) {PWM_LEVEL} {BAND}", "setplot noise1", "keep"])
    densities = [volts.real for volts in noise["onoise_spectrum"]]
    # A record lasts two cycles, or a quarter of a second.
    sigmas = [math.hypot(volts, CONVERTER_V_PER_ROOT_HZ) / gain_v / math.sqrt(max(2 / hz, 0.25)) / RESPONSE_V for hz, volts in zip(hertz, densities, strict=True)]
    causes = {
        "the circuit on its copper": _sizes(on_copper),
        "tolerances": _sizes(spreads),
        "ripple": [share * (1 + 1j) for share in ripple],
        "noise": [NOISE_SIGMAS * share * (1 + 1j) for share in sigmas],
        "the resistor and drift": [complex(RESISTOR_DOUBT + GAIN_DRIFT)] * len(hertz),
        "the leads' coupling": [2j * math.pi * hz * COUPLING_H / CELL_OHM for hz in hertz],
    }
    steady = [sum(errors, 0j) for errors in zip(causes["the circuit on its copper"], causes["tolerances"], causes["ripple"])]
    figures = {
        "DELAY_S": delay_s, "DELAY_SPREAD_S": delay_spread_s, "GAIN_SPREAD": abs(gain - 1) + gain_spread,
        "LEFT_OHM": steady[0].real * CELL_OHM, "LEFT_H": steady[-1].imag * CELL_OHM / (2 * math.pi * hertz[-1]),
        "FLICKER_V": densities[0] / gain_v * math.sqrt(hertz[0]),
    }  # fmt: skip
    return Budget(hertz, causes, figures)


def judge(hertz: list[float], errors: Errors) -> str:
    gain, gain_hz = max((error.real, hz) for hz, error in zip(hertz, errors))
    degrees, phase_hz = max((math.degrees(error.imag), hz) for hz, error in zip(hertz, errors))
    said = f"a 3 mΩ cell can be off by {gain:.2%} (at {gain_hz:.3g} Hz) and {degrees:.2f}° (at {phase_hz:.3g} Hz)"
    require(gain < GOAL_GAIN and degrees < GOAL_DEGREES, said)
    return said


def grounds(netlist: Netlist, copper: Copper, return_at: tuple[str, str] = Setup.return_at) -> str:
    """Only the copper's own share of the error, which is quick to find."""
    benches = [Bench(netlist, copper, channel) for channel in [0, 1]]
    for bench in benches:
        bench.setup.return_at = return_at
    (_, _, _, (on_copper,)), (_, _, _, (ideal,)) = (calibrated(benches, {}, is_real) for is_real in (True, False))
    worst = max(abs(real - perfect) for real, perfect in zip(on_copper, ideal))
    require(worst < 0.001, f"the copper alone puts a 3 mΩ cell off by {worst:.2%}")
    return f"the copper alone puts a 3 mΩ cell off by {worst:.3%}"
