"""The resistance of a board's copper between the pads of each net."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pcbnew
from PIL import Image, ImageDraw
from scipy import sparse
from scipy.sparse import csgraph, linalg

from tools.spice import Copper

from .floorplan import HEIGHT, WIDTH
from .maze import LAYERS
from .placing import box_of

CELL_MM = 0.5
COLUMNS, ROWS = int(WIDTH / CELL_MM) + 1, int(HEIGHT / CELL_MM) + 1
# Copper at 50 °C, 35 µm thick outside and 15 µm inside.
SQUARE_OHM = [1.93e-8 / thickness_m for thickness_m in (35e-6, 15e-6, 15e-6, 35e-6)]
# A third of a via of 0.3 mm, with a wall of 18 µm.
VIA_OHM = 0.6e-3
# From a pad to each cell that it covers, or that its thermal spokes reach.
PAD_OHM, SPOKE_MM = 2e-3, 0.45
# A resistor that carries less than this share of a pad's current is left out.
NEGLIGIBLE = 1e-4


def extract(path: Path) -> Copper:
    board = pcbnew.LoadBoard(str(path))
    layer_of = {board.GetLayerID(name): layer for layer, name in enumerate(LAYERS)}
    links: dict[str, list[Any]] = defaultdict(list)
    for zone in (zone for zone in board.Zones() if not zone.GetIsRuleArea()):
        links[zone.GetNetname()] += _zone_links(zone, layer_of[zone.GetLayer()])
    for track in board.GetTracks():
        start, end = np.array(track.GetStart().Get()) / 1e6, np.array(track.GetEnd().Get()) / 1e6
        if track.Type() == pcbnew.PCB_VIA_T:
            cells, ohms = [_cell(layer, *start) for layer in range(len(LAYERS))], VIA_OHM
        else:
            layer, steps = layer_of[track.GetLayer()], math.ceil(math.dist(start, end) / 0.1)
            cells = list(dict.fromkeys(_cell(layer, *spot) for spot in np.linspace(start, end, steps + 1)))
            ohms = SQUARE_OHM[layer] * track.GetLength() / track.GetWidth() / max(1, len(cells) - 1)
        links[track.GetNetname()] += [np.array([[one, other, 1 / ohms]]) for one, other in zip(cells, cells[1:])]
    pads = defaultdict(list)
    for footprint in board.GetFootprints():
        for pad in footprint.Pads():
            pads[pad.GetNetname()].append((f"{footprint.GetReference()}.{pad.GetNumber()}", pad))
    return {net: _reduce(net, np.vstack(links[net]), sorted(pads[net], key=lambda pad: pad[0])) for net in sorted(links)}


def _cell(layer: int, x: float, y: float) -> int:
    return (layer * ROWS + int(y / CELL_MM + 0.5)) * COLUMNS + int(x / CELL_MM + 0.5)


def _zone_links(zone: Any, layer: int) -> list[Any]:
    """Rows of two cells and the conductance between them. The fill is drawn five times finer, so that no slot is missed."""
    fine, shapes = 5, zone.GetFilledPolysList(zone.GetLayer())
    image = Image.new("1", (COLUMNS * fine, ROWS * fine))
    for outline in map(shapes.Outline, range(shapes.OutlineCount())):
        corners = [outline.CPoint(index) for index in range(outline.PointCount())]
        ImageDraw.Draw(image).polygon([(corner.x / 1e6 * fine / CELL_MM, corner.y / 1e6 * fine / CELL_MM) for corner in corners], fill=1)
    filled, cells = np.array(image), np.arange(ROWS * COLUMNS).reshape(ROWS, COLUMNS) + layer * ROWS * COLUMNS
    across = filled[::fine].reshape(ROWS, COLUMNS, fine).all(axis=2)
    down = filled[:, ::fine].reshape(ROWS, fine, COLUMNS).all(axis=1)
    return [np.column_stack([cells[joined], cells[joined] + step, np.full(joined.sum(), 1 / SQUARE_OHM[layer])]) for joined, step in [(across, 1), (down, COLUMNS)]]


def _reduce(net: str, links: Any, pads: list[tuple[str, Any]]) -> list[tuple[str, str, float]]:
    """Leaves only the pads as nodes, with the same resistances between them."""
    copper, count, rows = set(links[:, :2].ravel().astype(int)), len(pads), []
    for index, (_, pad) in enumerate(pads):
        left, top, right, bottom = box_of(pad.GetBoundingBox())
        xs, ys = (np.linspace(low - SPOKE_MM, high + SPOKE_MM, 20) for low, high in [(left, right), (top, bottom)])
        covered = {_cell(layer, x, y) for layer in range(len(LAYERS) if pad.GetDrillSizeX() else 1) for x in xs for y in ys}
        rows += [[index - count, cell, 1 / PAD_OHM] for cell in sorted(covered & copper)]
    links = np.vstack([links, rows])
    nodes, ends = np.unique(links[:, :2].astype(int), return_inverse=True)
    joins = sparse.coo_matrix((links[:, 2], ends.reshape(-1, 2).T), shape=(len(nodes), len(nodes))).tocsr()
    joins += joins.T
    _, islands = csgraph.connected_components(joins)
    if nodes[count - 1] != -1 or len(set(islands[:count])) > 1:
        raise RuntimeError(f"the copper of {net} does not join all of its pads")
    kept = np.flatnonzero(islands == islands[0])
    matrix = csgraph.laplacian(joins[kept][:, kept]).tocsc()
    edge = matrix[count:, :count]
    siemens = edge.T @ linalg.splu(matrix[count:, count:]).solve(edge.toarray())
    np.fill_diagonal(siemens, 0)
    totals = siemens.sum(axis=0)
    pairs = [(one, other) for one in range(count) for other in range(one) if siemens[one, other] > NEGLIGIBLE * min(totals[one], totals[other])]
    return [(pads[one][0], pads[other][0], float(1 / siemens[one, other])) for one, other in pairs]
