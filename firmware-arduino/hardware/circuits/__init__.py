"""The three benches, as lists of sheets. Sheets 1 to 7 are the guardian's board."""

from tools.sheet import Sheet

from . import basic, control, impedance, power, sensing


def benches() -> dict[str, list[Sheet]]:
    shared = [control.controller(), control.rails(), sensing.leads(), sensing.channels(), sensing.converters(), impedance.exciter(), impedance.amplifier(), power.outside()]
    return {"basic": [basic.basic()], "guardian": [*shared, power.guardian()], "battery": [*shared, power.battery()]}
