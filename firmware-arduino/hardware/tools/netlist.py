"""A bench's parts and nets, from its sheets, and the files that other programs read."""

import csv
import io
import uuid
from collections import defaultdict
from dataclasses import dataclass

from .part import Part, Pin
from .sheet import Point, Sheet, lies_on


@dataclass
class Component:
    reference: str
    unit: str
    part: Part
    name: str
    # The net on each pin, by the pin's name.
    nets: dict[str, str]

    @property
    def label(self) -> str:
        return self.reference + self.unit

    def pads(self) -> dict[str, str]:
        """The net on each pad, by the pad's number."""
        return {pad: self.nets[pin.name] for pin in self.part.pins for pad in pin.number.split(",") if pad != "-"}


@dataclass
class Package:
    """One thing that is bought, with all of its units."""

    part: Part
    names: list[str]
    pads: dict[str, str]


class Netlist:
    def __init__(self, name: str, sheets: list[Sheet]) -> None:
        self.name, self.sheets = name, sheets
        self.ties = {net: other for sheet in sheets for net, other in sheet.ties.items()}
        self.components: list[Component] = []
        for sheet in sheets:
            net_at = {point: self.ties.get(net, net) for point, net in _name_nets(sheet).items()}
            for placed in sheet.parts:
                nets = {pin: net_at[pen.at] for pin, pen in placed.pens.items()}
                self.components.append(Component(placed.reference, placed.unit, placed.part, placed.name, nets))

    def __getitem__(self, name: str) -> Component:
        return next(component for component in self.components if component.name == name)

    def __contains__(self, name: str) -> bool:
        return any(component.name == name for component in self.components)

    def nets(self) -> dict[str, list[tuple[Component, Pin]]]:
        nets = defaultdict(list)
        for component in self.components:
            for pin in component.part.pins:
                nets[component.nets[pin.name]].append((component, pin))
        return dict(sorted(nets.items()))

    def packages(self) -> dict[str, Package]:
        packages: dict[str, Package] = {}
        for component in self.components:
            package = packages.setdefault(component.reference, Package(component.part, [], {}))
            package.names.append(component.name)
            package.pads |= component.pads()
        return packages

    def on_board(self) -> dict[str, Package]:
        return {reference: package for reference, package in self.packages().items() if package.part.footprint}

    def kicad(self) -> str:
        lines = ['(export (version "E")', f'  (design (source "{self.name}") (tool "plante"))', "  (components"]
        nodes = defaultdict(list)
        for reference, package in self.on_board().items():
            part, stamp = package.part, uuid.uuid5(uuid.NAMESPACE_OID, reference)
            lines.append(
                f'    (comp (ref "{reference}") (value "{part.value}") (footprint "{part.footprint}")'
                f' (fields (field (name "MPN") "{part.order}")) (sheetpath (names "/") (tstamps "/")) (tstamps "{stamp}"))'
            )
            for pad, net in package.pads.items():
                nodes[net].append(f'(node (ref "{reference}") (pin "{pad}"))')
        lines += ["  )", "  (nets"]
        lines += [f'    (net (code "{code}") (name "{net}") {" ".join(nodes[net])})' for code, net in enumerate(sorted(nodes), 1)]
        return "\n".join([*lines, "  ))", ""])

    def parts_list(self) -> str:
        packages, references = self.packages(), defaultdict(list)
        for reference, package in packages.items():
            references[not package.part.footprint, package.part.prefix, package.part.order].append(reference)
        rows: list[list[str | int]] = [["references", "count", "where", "value", "maker and number", "rough cost / EUR"]]
        for (is_wired, _, order), names in sorted(references.items()):
            part = packages[names[0]].part
            rows.append([" ".join(names), len(names), "wired" if is_wired else "board", part.value, order, f"{part.euros * len(names):.2f}"])
        return table([*rows, ["", len(packages), "", "total", "", f"{sum(package.part.euros for package in packages.values()):.0f}"]])


def table(rows: list[list[str | int]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _name_nets(sheet: Sheet) -> dict[Point, str]:
    group = {point: {point} for point in [*sheet.ends(), *(pen.at for pen, _ in sheet.labels)]}
    for wire in sheet.wires:
        joined = set().union(*(members for point, members in group.items() if lies_on(point, wire)))
        group.update(dict.fromkeys(joined, joined))
    names: dict[Point, str] = {}
    for pen, label in sheet.labels:
        if names.get(pen.at, label) != label:
            raise ValueError(f"sheet {sheet.name}: {label} and {names[pen.at]} are joined at {pen.at}")
        names.update(dict.fromkeys(group[pen.at], label))
    for placed in sheet.parts:
        for pin in placed.part.pins:
            point = placed[pin.name].at
            if point not in names:
                names.update(dict.fromkeys(group[point], f"{placed.reference}_{pin.number.split(',')[0]}"))
    return names
