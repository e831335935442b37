"""Which tracks are laid, in which order, and where each may go."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tools.netlist import Netlist

from . import floorplan as plan
from .floorplan import Box
from .maze import COLUMNS, EVERYONE, LAYER_CELLS, LAYERS, PITCH_MM, RAIL_MM, ROWS, SIGNAL_MM, WIDE_MM, Maze, Track, cells_in, place, window
from .placing import box_of, place_of

STITCH_MM = 6
# A pad larger than this, on the power side, gets three vias to its plane.
LARGE_PAD_MM2 = 2.5
MOST_ATTEMPTS = 8


@dataclass
class Pad:
    name: str
    net: str
    code: int
    at: tuple[float, float]
    box: Box
    layers: list[int]

    def cells(self) -> list[int]:
        """The middle of the pad, which is copper whatever its shape."""
        (x, y), across, down = self.at, max(0.13, 0.25 * (self.box[2] - self.box[0])), max(0.12, 0.25 * (self.box[3] - self.box[1]))
        return cells_in((x - across, y - down, x + across, y + down), [layer for layer in self.layers if layer != 1])


class Blocked(Exception):
    pass


def route(board: Any, netlist: Netlist) -> list[Track]:
    pads = sorted(
        (
            Pad(f"{footprint.GetReference()}.{pad.GetNumber()}", pad.GetNetname(), pad.GetNetCode() or EVERYONE, place_of(pad), box_of(pad.GetBoundingBox()), [0, 1, 2, 3] if pad.GetDrillSizeX() else [0])
            for footprint in board.GetFootprints()
            for pad in footprint.Pads()
            if pad.IsOnCopperLayer()
        ),
        key=lambda pad: pad.name,
    )
    nets: dict[str, list[Pad]] = {}
    for pad in pads:
        nets.setdefault(pad.net, []).append(pad)
    planes = [net for net, _, _ in plan.PLANES]
    first = [netlist[name].nets[pin] for name, pin in plan.FIRST]
    mates = {netlist[name].nets[pin]: netlist[mate].nets[mate_pin] for (mate, mate_pin), (name, pin) in plan.PAIRS}
    rest = sorted(set(nets) - {"", *planes, *first}, key=lambda net: (net not in plan.RAILS, _span(nets[net]), net))
    for _ in range(MOST_ATTEMPTS):
        router = Router(pads)
        for one, one_pin, other, other_pin in plan.WIDE:
            router.widely(*(next(pad for pad in pads if pad.name == _pad_name(netlist, *end)) for end in [(one, one_pin), (other, other_pin)]))
        blocked = []
        for net in [*first, *planes, *rest]:
            try:
                if net in mates:
                    router.join_beside(nets[net], nets[mates[net]][0].code)
                else:
                    router.join(nets[net])
            except Blocked as failure:
                if net not in rest:
                    raise RuntimeError(f"no track reaches {failure}. Give it room in floorplan.py") from None
                blocked.append(net)
        if not blocked:
            router.stitch({net: nets[net][0].code for net in ("GND", "PGND")})
            return router.maze.tracks
        rest = blocked + [net for net in rest if net not in blocked]
    raise RuntimeError(f"no track was found for {', '.join(blocked)}. Give them room in floorplan.py")


def _pad_name(netlist: Netlist, name: str, pin_name: str) -> str:
    return next(f"{netlist[name].reference}.{pin.number}" for pin in netlist[name].part.pins if pin.name == pin_name)


def _span(pads: list[Pad]) -> float:
    return max(math.dist(one.at, other.at) for one in pads for other in pads)


class Router:
    def __init__(self, pads: list[Pad]) -> None:
        self.maze = Maze()
        # The pads that wide tracks have joined, and the cells of those tracks.
        self.wide: list[tuple[Pad, Pad, list[int]]] = []
        for pad in pads:
            # A screw's head, and a camera's view of a fiducial, need room too.
            room = 1.8 if pad.name.startswith("H") else 0.7 if pad.name.startswith("FID") else 0
            self.maze.block(pad.code, pad.layers, pad.box, room, no_vias=True)
            # Tracks that pass close to a pad would shut it in.
            self.maze.tolls[(0, *window(pad.box, 0.9))] = 2
        for _, layer, box in plan.PLANES:
            self.maze.tolls[(LAYERS.index(layer), *window(box))] = 3

    def widely(self, one: Pad, other: Pad) -> None:
        allowed = _grid([])
        allowed[0] = True
        path = self.maze.connect(one.code, WIDE_MM, one.cells(), _grid(other.cells()), other.at, allowed)
        if not path:
            raise RuntimeError(f"no wide track fits from {one.name} to {other.name}. Give it room in floorplan.py")
        self.wide.append((one, other, path))

    def join_beside(self, pads: list[Pad], mate: int) -> None:
        away = ~self.maze.near(mate) * np.uint8(3)
        self.maze.tolls += away
        self.join(pads)
        self.maze.tolls -= away

    def join(self, pads: list[Pad]) -> None:
        """Grows a tree from the net's plane, its wide tracks or its first pad, always to the nearest pad."""
        net, allowed = pads[0].net, _allowed(pads)
        tree = [cell for one, other, path in self.wide if one.net == net for cell in one.cells() + other.cells() + path]
        waiting = [pad for pad in pads if not any(pad in link[:2] for link in self.wide)]
        for _, layer, (left, top, right, bottom) in (plane for plane in plan.PLANES if plane[0] == net):
            plane, inner = _grid([]), (left + 1, top + 1, right - 1, bottom - 1)
            plane[(LAYERS.index(layer), *window(inner))] = True
            for pad in [pad for pad in waiting if left - 2 < pad.at[0] < right + 2 and top - 2 < pad.at[1] < bottom + 2]:
                area = (pad.box[2] - pad.box[0]) * (pad.box[3] - pad.box[1])
                is_in_plane = len(pad.layers) > 1 and plane.ravel()[cells_in(pad.box, pad.layers)].any()
                for _ in range(0 if is_in_plane else 3 if area > LARGE_PAD_MM2 and pad.at[0] > plan.SPLIT_X else 1):
                    self._reach(pad, plane, pad.at, allowed)
                waiting.remove(pad)
                tree += pad.cells()
        tree = tree or waiting.pop(0).cells()
        while waiting:
            spots = np.array([place(cell)[1:] for cell in tree])
            gaps = [np.hypot(*(spots - pad.at).T) for pad in waiting]
            nearest = min(range(len(waiting)), key=lambda index: float(gaps[index].min()))
            pad, (x, y) = waiting.pop(nearest), spots[gaps[nearest].argmin()]
            tree += self._reach(pad, _grid(tree), (x, y), allowed) + pad.cells()

    def _reach(self, pad: Pad, goals: Any, aim: tuple[float, float], allowed: Any) -> list[int]:
        is_heavy = pad.net in plan.RAILS or any(one.net == pad.net for one, _, _ in self.wide)
        for width in [RAIL_MM, SIGNAL_MM] if is_heavy else [SIGNAL_MM]:
            if path := self.maze.connect(pad.code, width, pad.cells(), goals, aim, allowed):
                return path
        raise Blocked(pad.name)

    def stitch(self, grounds: dict[str, int]) -> None:
        """Ties the ground that fills the other layers to its plane."""
        for net, (left, top, right, bottom) in [("GND", plan.SIGNAL_SIDE), ("PGND", plan.POWER_SIDE)]:
            fits = self.maze.vias_fit(grounds[net])
            for x in range(int(left) + 3, int(right) - 1, STITCH_MM):
                for y in range(int(top) + 2, int(bottom), STITCH_MM):
                    if fits[int(y / PITCH_MM), int(x / PITCH_MM)]:
                        self.maze.lay(Track(grounds[net], RAIL_MM, [(0, x, y), (1, x, y)]))


def _grid(cells: list[int]) -> Any:
    grid = np.zeros(len(LAYERS) * LAYER_CELLS, bool)
    grid[cells] = True
    return grid.reshape(len(LAYERS), ROWS, COLUMNS)


def _allowed(pads: list[Pad]) -> Any:
    """A net stays over its own ground if it can."""
    allowed = _grid([])
    for side in (plan.SIGNAL_SIDE, plan.POWER_SIDE):
        if any(side[0] < pad.at[0] < side[2] for pad in pads):
            allowed[(slice(None), *window(side, 0.5))] = True
    for box in plan.QUIET * (pads[0].net in plan.NOISY):
        allowed[(slice(None), *window(box))] = False
    allowed[1] = False
    return allowed
