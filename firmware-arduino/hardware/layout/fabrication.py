"""The files for a board maker, and a picture of each side that another program draws from them."""

import subprocess
import tempfile
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import pcbnew
from PIL import Image, ImageOps

from circuits.stock import LCSC, NANO_SOCKET
from tools.netlist import Netlist, table

from . import floorplan as plan
from .placing import place_of

PLOTTED = ["F.Cu", "In1.Cu", "In2.Cu", "B.Cu", "F.Mask", "B.Mask", "F.Paste", "F.SilkS", "B.SilkS", "Edge.Cuts"]


def write(netlist: Netlist, path: Path) -> None:
    board, folder = pcbnew.LoadBoard(str(path)), path.parent / "gerbers"
    for old in folder.glob("*"):
        old.unlink()
    plots = _plot(board, folder)
    with zipfile.ZipFile(path.with_name("gerbers.zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(folder.iterdir()):
            archive.write(file, file.name)
    _assembly(board, netlist, path.parent)
    for side, picture in [("F", "top.png"), ("B", "bottom.png")]:
        layers = [(folder / f"{path.stem}.drl", "#101010ff"), (plots[f"{side}.SilkS"], "#ffffffff"), (plots[f"{side}.Mask"], "#d8b450ff"), (plots[f"{side}.Cu"], "#2f8a4aff")]
        _draw(layers, side == "B", path.with_name(picture))


def _plot(board: Any, folder: Path) -> dict[str, Path]:
    plotter, plots = pcbnew.PLOT_CONTROLLER(board), {}
    options = plotter.GetPlotOptions()
    options.SetOutputDirectory(str(folder))
    options.SetUseGerberProtelExtensions(True)
    options.SetUseAuxOrigin(True)
    options.SetSubtractMaskFromSilk(True)
    options.SetDisableGerberMacros(True)
    options.SetIncludeGerberNetlistInfo(False)
    options.SetUseGerberX2format(False)
    for layer in PLOTTED:
        plotter.SetLayer(board.GetLayerID(layer))
        plotter.OpenPlotfile(layer.replace(".", "_"), pcbnew.PLOT_FORMAT_GERBER, layer)
        plots[layer] = Path(plotter.GetPlotFileName())
        plotter.PlotLayer()
    plotter.ClosePlot()
    drills = pcbnew.EXCELLON_WRITER(board)
    drills.SetFormat(True)
    drills.SetOptions(False, False, board.GetDesignSettings().GetAuxOrigin(), True)
    drills.CreateDrillandMapFilesSet(str(folder), True, False)
    return plots


def _assembly(board: Any, netlist: Netlist, folder: Path) -> None:
    """The placement and the parts, with the headings that JLCPCB asks for. The Nano is not fitted, but its sockets are."""
    places: list[list[str | int]] = [["Designator", "Mid X", "Mid Y", "Layer", "Rotation"]]
    lines = defaultdict(list)
    for reference, package in sorted(netlist.on_board().items()):
        footprint, part = board.FindFootprintByReference(reference), package.part
        pads = [place_of(pad) for pad in footprint.Pads() if pad.GetNumber()]
        fitted = {reference: pads}
        if package.names == ["nano"]:
            part, rows = NANO_SOCKET, sorted(pads)
            fitted = {f"{reference}A": rows[:15], f"{reference}B": rows[15:]}
        for name, spots in fitted.items():
            is_centred = footprint.GetAttributes() & pcbnew.FP_SMD
            x, y = place_of(footprint) if is_centred else ((min(axis) + max(axis)) / 2 for axis in zip(*spots))
            places.append([name, f"{x:.3f}mm", f"{plan.HEIGHT - y:.3f}mm", "Top", round(footprint.GetOrientationDegrees()) % 360])
            lines[part.order, part.value, part.footprint.split(":")[1]].append(name)
    parts: list[list[str | int]] = [["Comment", "Designator", "Footprint", "LCSC Part #", "Manufacturer Part", "Quantity"]]
    parts += [[value, ",".join(names), footprint, LCSC.get(order, ""), order, len(names)] for (order, value, footprint), names in lines.items()]
    (folder / "placement.csv").write_text(table(places), encoding="utf-8")
    (folder / "parts.csv").write_text(table(parts), encoding="utf-8")


def _draw(layers: list[tuple[Path, str]], from_behind: bool, picture: Path) -> None:
    with tempfile.NamedTemporaryFile(suffix=".png") as drawn:
        view = ["-O0x0", f"-W{plan.WIDTH / 25.4:.3f}x{plan.HEIGHT / 25.4:.3f}", "-D300", "-B0", "-a", "-b#14421f"]
        subprocess.run(["gerbv", "-xpng", f"-o{drawn.name}", *view, *(f"-f{colour}" for _, colour in layers), *(str(file) for file, _ in layers)], check=True, capture_output=True)
        image = Image.open(drawn.name).convert("RGB")
        (ImageOps.mirror(image) if from_behind else image).quantize(32).save(picture, optimize=True)
