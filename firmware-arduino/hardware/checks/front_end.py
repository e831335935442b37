"""The exciter's loop, and the gain, phase and noise of the impedance measurement."""

import cmath
import math
from dataclasses import replace

from tools.netlist import Netlist
from tools.spice import Point, Setup, deck, node, run

from . import require
from .firmware import NANO_STEP_V, constant, find, source
from .states import driving

BAND = "dec 5 0.1m 700"
PWM_LEVEL = "v.xa101.x3.vlevel"
# The smallest response that a sweep aims for, and the cycles in its slowest records.
RESPONSE_V, CYCLES = 0.003, 2


def stability(netlist: Netlist) -> str:
    margins, pulses_s = [], []
    for cell_ohm, lead_h in [(0.0002, 0.1e-6), (0.0002, 5e-6), (0.003, 1e-6), (0.2, 5e-6)]:
        setup = replace(driving(netlist, "EXCITER", PWM=0.55), cell_ohm=cell_ohm, lead_h=lead_h)
        (ac,) = run(deck(netlist, replace(setup, probe=("feedback", "1"))), ["ac dec 20 10 10meg", "keep"])
        loop = [-back / forth for back, forth in zip(ac[f"v({node('EXCITER_SENSE')})"], ac["v(probe)"])]
        crossings = [gain for gain, later in zip(loop, loop[1:]) if abs(gain) >= 1 > abs(later)]
        require(len(crossings) == 1, f"the loop's gain crosses 1 at {len(crossings)} frequencies")
        margins.append(math.degrees(cmath.phase(-crossings[0])))
        require(margins[-1] > 45, f"the phase margin is {margins[-1]:.0f}° into {6 * cell_ohm:g} Ω and {lead_h * 1e6:g} µH")
        # The enable comes on, and later the PWM steps from no current to 2 A.
        steps = [f"alter @{PWM_LEVEL}[pwl] = [ 0 0.5 1m 0.5 1.001m 0.88 ]", "alter @v.xa101.x6.vlevel[pwl] = [ 0 0 0.1m 0 0.11m 1 ]"]
        (wave,) = run(deck(netlist, setup), [*steps, "tran 10u 3m", "keep i(vcell1)"])
        currents = [(time.real, amperes.real) for time, amperes in zip(wave["time"], wave["i(vcell1)"])]
        # A disabled amplifier has no feedback, so it wakes at its current limit. That is harmless if it ends.
        pulses_s.append(max((time for time, amperes in currents if time < 1e-3 and abs(amperes) > 0.1), default=1e-4) - 1e-4)
        require(pulses_s[-1] < 500e-6, f"the enable makes a pulse of {pulses_s[-1] * 1e6:.0f} µs")
        require(max(abs(amperes) for _, amperes in currents) < 3, "the current limit does not hold")
        require(max(amperes for time, amperes in currents if time > 1e-3) < 2.02 and currents[-1][1] > 1.95, "a step to 2 A overshoots, or falls short")
    return f"phase margin at least {min(margins):.0f}°; the enable makes a pulse of at most {max(pulses_s) * 1e6:.0f} µs"


def _nulled(netlist: Netlist, channel: int) -> Setup:
    """Finds the null's code as the firmware does."""
    setup = driving(netlist, "EXCITER", **{f"SELECT{bit}": channel >> bit & 1 for bit in range(3)})
    code = 0
    for bit in reversed(range(12)):
        if Point(netlist, setup.set("null DAC", code=code | 1 << bit)).volts("RESPONSE") >= (512 - 82) * NANO_STEP_V:
            code |= 1 << bit
    return setup.set("null DAC", code=code)


def response(netlist: Netlist) -> str:
    """The impedance that the firmware's scales give, against the true one."""
    ohm_per_ratio = constant("AMPLIFIER_STEP_NV") / constant("EXCITER_SENSE_STEP_NA")
    gains, delays, residuals, wideband, per_point = [], [], [], [], []
    for channel in [0, 1, 6]:
        setup = _nulled(netlist, channel)
        pin, cells = f"v({node('RESPONSE')})", 1 if channel else setup.cells
        commands = [f"alter @{PWM_LEVEL}[acmag] = 1", f"ac {BAND}", "keep", "noise " + f"{pin} {PWM_LEVEL} dec 5 0.1m 100k", "setplot noise1", "keep"]
        ac, noise = run(deck(netlist, replace(setup, with_noise=True)), commands)
        turns = [2 * math.pi * hz.real for hz in ac["frequency"]]
        ratios = [v / i * ohm_per_ratio / (cells * setup.cell_ohm) for v, i in zip(ac[pin], ac[f"v({node('EXCITER_CURRENT')})"])]
        # A calibration takes out one gain and one delay.
        gains.append(abs(ratios[0]))
        delays.append(-cmath.phase(ratios[-1]) / turns[-1])
        residuals += [abs(ratio / cmath.rect(gains[0], -turn * delays[0]) - 1) for ratio, turn in zip(ratios, turns)]
        spectrum = [(hz.real, volts.real / 200) for hz, volts in zip(noise["frequency"], noise["onoise_spectrum"])]
        wideband.append(math.sqrt(sum(volts**2 * (later - hz) for (hz, volts), (later, _) in zip(spectrum, spectrum[1:]))))
        # A record lasts two cycles, or a quarter of a second.
        per_point.append(max(volts / math.sqrt(max(CYCLES / hz, 0.25)) for hz, volts in spectrum if hz <= 700) / RESPONSE_V)
    gain_error = max(abs(gain - 1) for gain in gains)
    require(gain_error < 0.01, f"the gain is off by {gain_error:.1%}")
    require(max(residuals) < 0.002, f"{max(residuals):.2%} is left after a calibration")
    simulated_s = float(find(r"amplifier_delay_s:([\d.e-]+)\+", source("src/equipment/simulator/tolerances.rs")))
    require(abs(delays[0] - simulated_s) < 0.5e-6, f"the delay is {delays[0] * 1e6:.1f} µs, and the simulator has {simulated_s * 1e6:.1f} µs")
    require(max(wideband) < NANO_STEP_V / 200, f"the noise is {max(wideband) * 1e6:.0f} µV, and the simulator has one step")
    require(max(per_point) < 0.002, f"the noise of a point is {max(per_point):.2%}")
    return (
        f"gain off by {gain_error:.2%}, delay {delays[0] * 1e6:.1f} µs, {max(residuals):.3%} left after calibration; "
        f"noise {max(wideband) * 1e6:.1f} µV rms, and {per_point[1]:.3%} (cell) or {per_point[0]:.3%} (12.6 V) of a 3 mV point"
    )
