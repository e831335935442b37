"""The committed board against the netlist, and against KiCad's own rules."""

import re
import tempfile
from pathlib import Path

from tools.netlist import Netlist

from . import require

BOARD = Path(__file__).parent.parent / "board" / "guardian.kicad_pcb"


def matches_netlist(netlist: Netlist) -> str:
    """It reads the board's file as text, so it needs no KiCad."""
    found = {}
    for name, body in re.findall(r'\n  \(footprint "(.*?)"(.*?)\n  \)', BOARD.read_text(encoding="utf-8"), re.S):
        reference, value = (re.findall(rf'fp_text {field} "(.*?)"', body)[0] for field in ("reference", "value"))
        pads = {pad.split('"')[0]: net for pad in body.split('(pad "')[1:] for net in re.findall(r'\(net \d+ "(.*?)"', pad)}
        if pads:
            found[reference] = name, value, pads
    wanted = {reference: (package.part.footprint, package.part.value, package.pads) for reference, package in netlist.on_board().items()}
    different = sorted(reference for reference in found | wanted if found.get(reference) != wanted.get(reference))
    require(not different, f"the board and the netlist differ at {', '.join(different)}")
    return f"{len(found)} footprints and {sum(len(pads) for _, _, pads in found.values())} pads"


def design_rules(_: Netlist, without_net: str = "") -> str:
    """Warnings count too. `without_net` takes that net's tracks away first."""
    import pcbnew

    board = pcbnew.LoadBoard(str(BOARD))
    for track in [track for track in board.GetTracks() if track.GetNetname() == without_net]:
        board.Delete(track)
    with tempfile.NamedTemporaryFile("r") as report:
        require(pcbnew.WriteDRCReport(board, report.name, pcbnew.EDA_UNITS_MILLIMETRES, True), "KiCad made no report")
        said = Path(report.name).read_text(encoding="utf-8")
    counts = re.findall(r"Found (\d+) ", said)
    require(counts == ["0", "0", "0"], "KiCad says:\n" + said[:3000])
    return f"KiCad {pcbnew.Version()} finds no error, no warning and nothing unconnected"
