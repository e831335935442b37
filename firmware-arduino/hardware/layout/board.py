"""Builds the KiCad board: its rules, outline, parts, tracks and planes."""

import math
from pathlib import Path
from typing import Any

import pcbnew

from tools.netlist import Netlist

from . import floorplan as plan
from .floorplan import Box
from .maze import DRILL_MM, LAYERS, SIGNAL_MM, VIA_MM, Track
from .placing import letter, place, point
from .routing import route

# Well within what board makers offer at their lowest price for four layers.
CLEARANCE_MM, EDGE_CLEARANCE_MM = 0.15, 0.4
SCREW_MM = 3.4
mm = pcbnew.FromMM


def build(netlist: Netlist, path: Path) -> None:
    board = pcbnew.NewBoard(str(path))
    board.SetCopperLayerCount(len(LAYERS))
    rules = board.GetDesignSettings()
    rules.m_MinClearance, rules.m_TrackMinWidth, rules.m_CopperEdgeClearance = mm(CLEARANCE_MM), mm(SIGNAL_MM), mm(EDGE_CLEARANCE_MM)
    rules.m_ViasMinSize, rules.m_MinThroughDrill, rules.m_HoleClearance = mm(VIA_MM), mm(DRILL_MM), mm(0.25)
    rules.GetNetClasses().GetDefault().SetClearance(mm(CLEARANCE_MM))
    # Coarser arcs in the planes halve the files.
    rules.m_MaxError = mm(0.03)
    rules.SetAuxOrigin(point(0, plan.HEIGHT))
    outline = pcbnew.PCB_SHAPE(board, pcbnew.SHAPE_T_RECT)
    outline.SetStart(point(0, 0))
    outline.SetEnd(point(plan.WIDTH, plan.HEIGHT))
    outline.SetLayer(pcbnew.Edge_Cuts)
    outline.SetWidth(mm(0.1))
    board.Add(outline)

    place(board, netlist)
    letter(board, netlist)
    for track in route(board, netlist):
        _add_track(board, track)
    for net, layer, box in plan.PLANES:
        _add_zone(board, net, layer, box, priority=1)
    for layer in ("F.Cu", "In2.Cu", "B.Cu"):
        _add_zone(board, "GND", layer, plan.SIGNAL_SIDE, priority=0)
        _add_zone(board, "PGND", layer, plan.POWER_SIDE, priority=0)
    for x, y in plan.HOLES:
        _keep_clear(board, x, y)
    # The filler reads the rules from the saved project.
    pcbnew.SaveBoard(str(path), board)
    board = pcbnew.LoadBoard(str(path))
    pcbnew.ZONE_FILLER(board).Fill(board.Zones())
    # A track that touches its goal early leaves a stub.
    for stub in [track for track in board.GetTracks() if track.GetLength() < mm(0.4) and board.GetConnectivity().TestTrackEndpointDangling(track)]:
        board.Delete(stub)
    pcbnew.SaveBoard(str(path), board)
    path.with_suffix(".kicad_prl").unlink(missing_ok=True)


def _add_track(board: Any, track: Track) -> None:
    for (layer, x, y), (next_layer, next_x, next_y) in zip(track.corners, track.corners[1:]):
        if layer != next_layer:
            item = pcbnew.PCB_VIA(board)
            item.SetPosition(point(x, y))
            item.SetWidth(mm(VIA_MM))
            item.SetDrill(mm(DRILL_MM))
        elif (x, y) != (next_x, next_y):
            item = pcbnew.PCB_TRACK(board)
            item.SetStart(point(x, y))
            item.SetEnd(point(next_x, next_y))
            item.SetWidth(mm(track.width_mm))
            item.SetLayer(board.GetLayerID(LAYERS[layer]))
        else:
            continue
        item.SetNetCode(track.net)
        board.Add(item)


def _keep_clear(board: Any, x: float, y: float) -> None:
    """Screws in a metal box would join the two grounds, if copper lay under their heads."""
    area = pcbnew.ZONE(board)
    area.SetIsRuleArea(True)
    area.SetLayerSet(pcbnew.LSET.AllCuMask(len(LAYERS)))
    area.SetDoNotAllowCopperPour(True)
    area.SetDoNotAllowPads(False)
    area.SetDoNotAllowFootprints(False)
    area.Outline().NewOutline()
    for corner in range(16):
        area.Outline().Append(mm(x + SCREW_MM * math.cos(corner * math.pi / 8)), mm(y + SCREW_MM * math.sin(corner * math.pi / 8)))
    board.Add(area)


def _add_zone(board: Any, net: str, layer: str, box: Box, priority: int) -> None:
    zone = pcbnew.ZONE(board)
    zone.SetLayer(board.GetLayerID(layer))
    zone.SetNet(board.FindNet(net))
    zone.SetPriority(priority)
    zone.SetLocalClearance(mm(0.25))
    zone.SetMinThickness(mm(0.2))
    zone.SetThermalReliefGap(mm(0.3))
    zone.SetThermalReliefSpokeWidth(mm(0.9 if box[0] > plan.SPLIT_X else 0.35))
    left, top, right, bottom = box
    zone.Outline().NewOutline()
    for x, y in [(left, top), (right, top), (right, bottom), (left, bottom)]:
        zone.Outline().Append(mm(x), mm(y))
    board.Add(zone)
