"""The loops that could oscillate."""

import cmath
import math
from copy import copy
from dataclasses import replace

from tools.netlist import Netlist
from tools.spice import deck, node, run

from . import require
from .states import PWM_LEVEL, driving


def stability(whole: Netlist) -> str:
    # The sheets that only measure are no part of this loop, and would make its transients a hundred times slower.
    netlist = copy(whole)
    netlist.components = [component for component in whole.components if component.reference[-3] not in "3457" and component.name != "probe"]
    margins, pulses_s = [], []
    for cell_ohm, lead_h, offset_v in [(0.0002, 0.1e-6, 0.01), (0.0002, 5e-6, -0.01), (0.003, 1e-6, -0.01), (0.01, 1e-6, 0.01), (0.2, 5e-6, 0)]:
        setup = replace(driving(netlist, "EXCITER", PWM=0.55).set("exciter", offset=offset_v), cell_ohm=cell_ohm, lead_h=lead_h)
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


def buffers(netlist: Netlist) -> str:
    """An amplifier that drives a capacitor rings. This shows as a peak in its response."""
    peaks = {}
    for name, net in [("MID", "MID"), ("half", "HALF")]:
        setup = replace(driving(netlist, "EXCITER"), with_errors=True, probe=(f"{name} top", "1")).set("null DAC", code=3225).set("EXCITER relay", welded=1)
        # A plane, or a long trace.
        load = f"Ccopper {node(net)} 0 {'1n' if net == 'MID' else '50p'}"
        (ac,) = run([*deck(netlist, setup), load], ["ac dec 40 10 30meg", f"keep v({node(net)})"])
        sizes = [abs(volts) for volts in ac[f"v({node(net)})"]]
        peaks[net] = 20 * math.log10(max(sizes) / sizes[0])
        require(peaks[net] < 3, f"{net} rings, with a peak of {peaks[net]:.0f} dB")
    return ", ".join(f"{net} has a peak of {peak:.1f} dB" for net, peak in peaks.items())
