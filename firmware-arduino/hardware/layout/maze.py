"""Finds tracks on a grid, one at a time, around the copper that is already there. It knows nothing of KiCad."""

import heapq
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from .floorplan import HEIGHT, WIDTH, Box

LAYERS = ["F.Cu", "In1.Cu", "In2.Cu", "B.Cu"]
PITCH_MM = 0.25
# More than the board's rule, because a diagonal step passes between the points that are tested.
CLEARANCE_MM = 0.17
SIGNAL_MM, RAIL_MM, WIDE_MM = 0.2, 0.4, 1.5
VIA_MM, DRILL_MM = 0.6, 0.3
COLUMNS, ROWS = int(WIDTH / PITCH_MM) + 1, int(HEIGHT / PITCH_MM) + 1
LAYER_CELLS = COLUMNS * ROWS
EVERYONE = -1
# In steps of the grid.
VIA_COST, BEND_COST = 14.0, 2.5
MOST_TRIES = 400_000
STEPS = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]


def place(cell: int) -> tuple[int, float, float]:
    """A cell's layer, x and y."""
    return cell // LAYER_CELLS, cell % COLUMNS * PITCH_MM, cell % LAYER_CELLS // COLUMNS * PITCH_MM


def window(box: Box, margin: float = 0) -> tuple[slice, slice]:
    left, top = (max(0, math.ceil((edge - margin) / PITCH_MM)) for edge in box[:2])
    return slice(top, min(ROWS, int((box[3] + margin) / PITCH_MM) + 1)), slice(left, min(COLUMNS, int((box[2] + margin) / PITCH_MM) + 1))


def cells_in(box: Box, layers: list[int]) -> list[int]:
    rows, columns = window(box)
    return [layer * LAYER_CELLS + row * COLUMNS + column for layer in layers for row in range(rows.start, rows.stop) for column in range(columns.start, columns.stop)]


@dataclass
class Track:
    net: int
    width_mm: float
    # Each is a layer, x and y. There is a via wherever the layer changes.
    corners: list[tuple[int, float, float]]


class Maze:
    def __init__(self) -> None:
        # For the middle of a track of each width, and for a via: the one net that may be at a cell, or 0 for any.
        self.owners = {width: np.zeros((len(LAYERS), ROWS, COLUMNS), np.int16) for width in (SIGNAL_MM, RAIL_MM, WIDE_MM, VIA_MM)}
        self.tolls = np.zeros((len(LAYERS), ROWS, COLUMNS), np.uint8)
        self.drilled = np.zeros((ROWS, COLUMNS), bool)
        self.tracks: list[Track] = []
        for edge in [(0, 0, WIDTH, 0), (0, HEIGHT, WIDTH, HEIGHT), (0, 0, 0, HEIGHT), (WIDTH, 0, WIDTH, HEIGHT)]:
            self.block(EVERYONE, [0, 1, 2, 3], edge, 0.6)

    def block(self, net: int, layers: list[int], box: Box, radius: float, is_line: bool = False, no_vias: bool = False) -> None:
        """Copper within `radius` of a box, or of the line from its first corner to its second."""
        x0, y0, x1, y1 = box
        rows, columns = window((min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)), radius + WIDE_MM)
        y, x = np.mgrid[rows, columns] * PITCH_MM
        if is_line:
            share = np.clip(((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / math.hypot(x1 - x0, y1 - y0) ** 2, 0, 1)
            gap = np.hypot(x - x0 - share * (x1 - x0), y - y0 - share * (y1 - y0)) - radius
        else:
            gap = np.hypot(x - np.clip(x, x0, x1), y - np.clip(y, y0, y1)) - radius
        for width, owners in self.owners.items():
            for layer in layers:
                there, near = owners[layer, rows, columns], gap < width / 2 + CLEARANCE_MM
                there[near] = np.where((there[near] == 0) | (there[near] == net), net, EVERYONE)
        if no_vias:
            self.drilled[rows, columns] |= gap < VIA_MM / 2 + CLEARANCE_MM

    def near(self, net: int) -> Any:
        """The cells within about half a millimetre of a net's copper, on any layer."""
        return ndimage.binary_dilation((self.owners[SIGNAL_MM] == net).any(axis=0), iterations=2)

    def vias_fit(self, net: int) -> Any:
        owners = self.owners[VIA_MM]
        return ((owners == 0) | (owners == net)).all(axis=0) & ~self.drilled

    def connect(self, net: int, width: float, starts: list[int], goals: Any, aim: tuple[float, float], allowed: Any) -> list[int]:
        """Lays the cheapest track that it finds to a cell of `goals`, and returns its cells. It has none if there is no way."""
        owners = self.owners[width]
        is_open = (((owners == 0) | (owners == net)) & allowed).tobytes()
        takes_via = (self.vias_fit(net) & (width < WIDE_MM)).tobytes()
        path = _search([cell for cell in starts if is_open[cell]], goals.tobytes(), aim, is_open, takes_via, self.tolls.tobytes())
        if path:
            turns = [cell for before, cell, after in zip(path, path[1:], path[2:]) if after - cell != cell - before]
            self.lay(Track(net, width, [place(cell) for cell in [path[0], *turns, path[-1]]]))
        return path

    def lay(self, track: Track) -> None:
        self.tracks.append(track)
        for (layer, x, y), (next_layer, next_x, next_y) in zip(track.corners, track.corners[1:]):
            if layer != next_layer:
                self.block(track.net, [0, 1, 2, 3], (x, y, x, y), VIA_MM / 2, no_vias=True)
            elif (x, y) != (next_x, next_y):
                self.block(track.net, [layer], (x, y, next_x, next_y), track.width_mm / 2, is_line=True)


def _search(starts: list[int], is_goal: bytes, aim: tuple[float, float], is_open: bytes, takes_via: bytes, tolls: bytes) -> list[int]:
    """A*, with turns of 45° at most. The inner layer prefers to run across, and the back layer down."""
    aim_x, aim_y = aim[0] / PITCH_MM, aim[1] / PITCH_MM
    moves = [[(dy * COLUMNS + dx, math.hypot(dx * across, dy * down)) for dx, dy in STEPS] for across, down in [(1, 1), (1, 1), (1, 1.6), (1.6, 1)]]
    came_from: dict[int, int] = {}
    queue = [(0.0, 0.0, cell, -1, -1) for cell in sorted(starts)]
    while queue and len(came_from) < MOST_TRIES:
        _, cost, cell, before, heading = heapq.heappop(queue)
        if cell in came_from:
            continue
        came_from[cell] = before
        if is_goal[cell]:
            path = [cell]
            while came_from[path[-1]] >= 0:
                path.append(came_from[path[-1]])
            return path[::-1]
        layer, spot = divmod(cell, LAYER_CELLS)
        row, column = divmod(spot, COLUMNS)
        for turn in range(8) if heading < 0 else (heading, (heading + 1) % 8, (heading - 1) % 8):
            offset, length = moves[layer][turn]
            if is_open[ahead := cell + offset] and ahead not in came_from:
                spent = cost + length + tolls[ahead] + BEND_COST * (0 <= heading != turn)
                left = math.hypot(column + STEPS[turn][0] - aim_x, row + STEPS[turn][1] - aim_y)
                heapq.heappush(queue, (spent + 1.3 * left, spent, ahead, cell, turn))
        if takes_via[spot] and (heading >= 0 or before < 0):
            for other in range(spot, len(LAYERS) * LAYER_CELLS, LAYER_CELLS):
                if (is_open[other] or is_goal[other]) and other not in came_from:
                    heapq.heappush(queue, (cost + VIA_COST + 1.3 * math.hypot(column - aim_x, row - aim_y), cost + VIA_COST, other, cell, -1))
    return []
