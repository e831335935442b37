"""Puts the footprints on the board, and their references where they can be read."""

import math
from pathlib import Path
from typing import Any

import pcbnew

from tools.netlist import Netlist

from . import floorplan as plan
from .floorplan import Box

LIBRARIES = [Path(__file__).parent, Path("/usr/share/kicad/footprints")]
# Around each part that is placed by search, for its vias.
ROOM_MM = 0.45
SPIRAL = sorted(((x / 2, y / 2) for x in range(-30, 31) for y in range(-30, 31)), key=lambda step: math.hypot(*step))


def point(x: float, y: float) -> Any:
    return pcbnew.wxPointMM(x, y)


def place_of(item: Any) -> tuple[float, float]:
    return item.GetPosition().x / 1e6, item.GetPosition().y / 1e6


def box_of(rectangle: Any) -> Box:
    return rectangle.GetLeft() / 1e6, rectangle.GetTop() / 1e6, rectangle.GetRight() / 1e6, rectangle.GetBottom() / 1e6


def extent(footprint: Any) -> Box:
    return box_of(footprint.GetBoundingBox(False, False))


def is_free(box: Box, taken: list[Box], room: float) -> bool:
    left, top, right, bottom = box[0] - room, box[1] - room, box[2] + room, box[3] + room
    is_inside = left > 1 and top > 1 and right < plan.WIDTH - 1 and bottom < plan.HEIGHT - 1
    return is_inside and not any(left < other[2] and other[0] < right and top < other[3] and other[1] < bottom for other in taken)


def load(board: Any, name: str, reference: str) -> Any:
    library, entry = name.split(":")
    folder = next(place / f"{library}.pretty" for place in LIBRARIES if (place / f"{library}.pretty").is_dir())
    footprint = pcbnew.FootprintLoad(str(folder), entry)
    footprint.SetFPID(pcbnew.LIB_ID(library, entry))
    footprint.SetReference(reference)
    board.Add(footprint)
    return footprint


def move(footprint: Any, x: float, y: float, degrees: int) -> None:
    footprint.SetPosition(point(x, y))
    footprint.SetOrientationDegrees(degrees)


def place(board: Any, netlist: Netlist) -> None:
    for name, prefix, places in [("MountingHole:MountingHole_3.2mm_M3", "H", plan.HOLES), ("Fiducial:Fiducial_1mm_Mask2mm", "FID", plan.FIDUCIALS)]:
        for count, (x, y) in enumerate(places, 1):
            mark = load(board, name, f"{prefix}{count}")
            move(mark, x, y, 0)
            mark.Reference().SetVisible(False)
    placed, waiting = list(board.GetFootprints()), []
    fixed = {netlist[name].reference: where for name, where in plan.PLACES.items()}
    for reference, package in netlist.on_board().items():
        footprint = load(board, package.part.footprint, reference)
        footprint.SetValue(package.part.value)
        for pad in footprint.Pads():
            if net := package.pads.get(pad.GetNumber()):
                if not board.FindNet(net):
                    board.Add(pcbnew.NETINFO_ITEM(board, net))
                pad.SetNet(board.FindNet(net))
        if reference in fixed:
            move(footprint, *fixed[reference])
            placed.append(footprint)
        else:
            waiting.append((package.names[0], footprint))
    # The capacitors that belong at a pin choose first.
    for name, footprint in sorted(waiting, key=lambda entry: not entry[0].startswith("at ")):
        _place_near(footprint, _aim(board, name, footprint, placed), [extent(other) for other in placed])
        placed.append(footprint)


def _aim(board: Any, name: str, footprint: Any, placed: list[Any]) -> tuple[str, tuple[float, float]]:
    """One of the part's pads, and the place that it should be near."""
    if name.startswith("at "):
        _, reference, pin = name.split()
        return "1", place_of(board.FindFootprintByReference(reference).FindPadByNumber(pin.split(",")[0]))
    others = [pad for other in placed for pad in other.Pads()]
    mates = {pad.GetNumber(): [other for other in others if other.GetNetname() == pad.GetNetname()] for pad in footprint.Pads() if pad.GetNetname()}
    # A net with few pads says most about where the part belongs.
    pad, fewest = min(((pad, mates) for pad, mates in mates.items() if mates), key=lambda entry: len(entry[1]))
    return pad, place_of(fewest[-1])


def _place_near(footprint: Any, aim: tuple[str, tuple[float, float]], taken: list[Box]) -> None:
    nets = {pad.GetNetname() for pad in footprint.Pads()}
    taken = taken + [plan.POWER_SIDE] * ("GND" in nets) + [plan.SIGNAL_SIDE] * ("PGND" in nets)
    number, (aim_x, aim_y) = aim
    choices = []
    for degrees in (0, 90, 180, 270):
        move(footprint, 0, 0, degrees)
        (left, top, right, bottom), (pad_x, pad_y) = extent(footprint), place_of(footprint.FindPadByNumber(number))
        for dx, dy in SPIRAL:
            x, y = round(4 * (aim_x - pad_x + dx)) / 4, round(4 * (aim_y - pad_y + dy)) / 4
            if is_free((left + x, top + y, right + x, bottom + y), taken, ROOM_MM):
                choices.append((math.hypot(dx, dy), x, y, degrees))
                break
    if not choices:
        raise RuntimeError(f"there is no room for {footprint.GetReference()} near {aim_x:.0f}, {aim_y:.0f}. Move its neighbours in floorplan.py")
    move(footprint, *min(choices)[1:])


def letter(board: Any, netlist: Netlist) -> None:
    """The titles, the plugs' pins, and each reference that has room beside its part."""
    taken = [extent(footprint) for footprint in board.GetFootprints()]
    # Plugs overhang the edge, where nothing can be printed.
    for line in (line for footprint in board.GetFootprints() for line in footprint.GraphicalItems()):
        if line.GetLayer() == pcbnew.F_SilkS and not is_free(box_of(line.GetBoundingBox()), [], -0.95):
            line.SetLayer(pcbnew.F_Fab)
    for words, x, y, size in plan.TEXTS:
        taken.append(box_of(_text(board, words, x, y, size, pcbnew.F_SilkS).GetBoundingBox()))
    for plug, names in plan.PIN_NAMES.items():
        footprint = board.FindFootprintByReference(netlist[plug].reference)
        inward_x, inward_y = {270: (1, 0), 90: (-1, 0), 0: (0, -1)}[plan.PLACES[plug][2]]
        for way, name in enumerate(names, 1):
            (x, y), reach = place_of(footprint.FindPadByNumber(str(way))), 3.5 + 0.5 * len(name)
            _text(board, name, x + inward_x * reach, y + inward_y * reach, 1.0, pcbnew.B_SilkS).SetTextAngle(900 * abs(inward_y))
    for reference in netlist.on_board():
        footprint = board.FindFootprintByReference(reference)
        (left, top, right, bottom), label = extent(footprint), footprint.Reference()
        _style(label, 0.8)
        x, y, half = (left + right) / 2, (top + bottom) / 2, 0.39 * len(reference)
        spots = [(x, top - 0.55, 0), (x, bottom + 0.55, 0), (right + half + 0.1, y, 0), (left - half - 0.1, y, 0), (left - 0.55, y, 90), (right + 0.55, y, 90)]
        label.SetVisible(False)
        for x, y, degrees in spots:
            across, down = (0.5, half) if degrees else (half, 0.5)
            if is_free(box := (x - across, y - down, x + across, y + down), taken, 0):
                label.SetVisible(True)
                label.SetPosition(point(x, y))
                label.SetTextAngle(10 * degrees - footprint.GetOrientation())
                taken.append(box)
                break


def _text(board: Any, words: str, x: float, y: float, size: float, layer: int) -> Any:
    text = pcbnew.PCB_TEXT(board)
    text.SetText(words)
    text.SetPosition(point(x, y))
    text.SetLayer(layer)
    text.SetMirrored(layer == pcbnew.B_SilkS)
    _style(text, size)
    board.Add(text)
    return text


def _style(text: Any, size: float) -> None:
    text.SetTextSize(pcbnew.wxSizeMM(size, size))
    text.SetTextThickness(pcbnew.FromMM(0.16 * size))
