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
    part: Part
    name: str
    sheet: Sheet
    # The net on each pin, by the pin's name.
    nets: dict[str, str]


class Netlist:
    def __init__(self, name: str, sheets: list[Sheet]) -> None:
        self.name, self.sheets = name, sheets
        self.components: list[Component] = []
        for sheet in sheets:
            net_at = _name_nets(sheet)
            for placed in sheet.parts:
                nets = {pin: net_at[pen.at] for pin, pen in placed.pens.items()}
                self.components.append(Component(placed.reference, placed.part, placed.name, sheet, nets))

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

    def kicad(self) -> str:
        lines = ['(export (version "E")', f'  (design (source "{self.name}") (tool "plante"))', "  (components"]
        for c in self.components:
            stamp = uuid.uuid5(uuid.NAMESPACE_OID, c.reference)
            lines.append(
                f'    (comp (ref "{c.reference}") (value "{c.part.value}") (footprint "{c.part.footprint}")'
                f' (fields (field (name "MPN") "{c.part.order}")) (sheetpath (names "/") (tstamps "/")) (tstamps "{stamp}"))'
            )
        lines += ["  )", "  (nets"]
        for code, (net, pins) in enumerate(self.nets().items(), 1):
            nodes = (f'(node (ref "{c.reference}") (pin "{pin.number}") (pintype "{pin.role}"))' for c, pin in pins)
            lines.append(f'    (net (code "{code}") (name "{net}") {" ".join(nodes)})')
        return "\n".join([*lines, "  ))", ""])

    def parts_list(self) -> str:
        references = defaultdict(list)
        for component in self.components:
            references[component.part].append(component.reference)
        text = io.StringIO()
        table = csv.writer(text, lineterminator="\n")
        table.writerow(["references", "count", "value", "maker and number", "rough cost / EUR"])
        for part, names in sorted(references.items(), key=lambda item: (item[0].prefix, item[1])):
            table.writerow([" ".join(names), len(names), part.value, part.order, f"{part.euros * len(names):.2f}"])
        table.writerow(["", len(self.components), "total", "", f"{sum(c.part.euros for c in self.components):.0f}"])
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
                names.update(dict.fromkeys(group[point], f"{placed.reference}_{pin.number}"))
    return names
