"""Checks the circuits, and that the committed files are those of the source.

KiCad and ngspice run only with --write or --all. When they pass, --write records a fingerprint of all that they read.
"""

import argparse
import hashlib
import json
import math
import os
import re
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from checks import Failure, accuracy, board, firmware, front_end, planted, rules, safety
from circuits import benches, wiring
from tools import svg
from tools.netlist import Netlist
from tools.spice import Copper

HERE = Path(__file__).parent
GENERATED, FINGERPRINTS = HERE / "generated", HERE / "fingerprints.json"
Job = tuple[str, str, planted.Check]


def jobs(names: list[str], *checks: planted.Check) -> list[Job]:
    return [(bench, check.__name__, check) for bench in names for check in checks]


QUICK = jobs([*benches()], rules.electrical_rules, firmware.pin_map) + jobs(["guardian"], rules.board_rules, board.matches_netlist, planted.on_paper)
HEAVY = (
    jobs(["guardian"], planted.in_simulation, board.design_rules, front_end.stability, front_end.buffers, safety.power_loss)
    + jobs([*benches()], firmware.scales, safety.supplies)
    + jobs(["guardian", "basic"], safety.outputs_off, safety.lead_faults, safety.contacts)
    + jobs(["basic"], safety.heat)
)


def drawings() -> dict[str, str]:
    made = {"wiring-basic.svg": wiring.basic(), "wiring-guardian.svg": wiring.guardian()}
    for name, sheets in benches().items():
        if name != "battery":
            made |= {f"{name}.net": Netlist(name, sheets).kicad(), f"{name}-parts.csv": Netlist(name, sheets).parts_list()}
        made |= {"basic.svg" if name == "basic" else f"{sheet.number}-{sheet.name}.svg": svg.draw(sheet) for sheet in sheets}
    return made


def fingerprints() -> dict[str, str]:
    """Of the board with all that it is made from, and of all that the heavy checks read."""

    def digest(text: str, *patterns: str) -> str:
        files = sorted(path for pattern in patterns for path in HERE.glob(pattern) if path.is_file() and path.suffix not in (".pyc", ".kicad_prl"))
        return hashlib.sha256(b"".join([text.encode(), *(path.read_bytes() for path in files)])).hexdigest()

    guardian = Netlist("guardian", benches()["guardian"])
    names = str([package.names for package in guardian.on_board().values()])
    layout = digest(guardian.kicad() + names, "circuits/stock.py", "layout/**/*", "board/**/*")
    scales = str(re.findall(r"(?i)(?:step|bias|zero)\w*:(?:\w+=)?[\d_*]+", firmware.source("firmware-arduino/src/design.rs")))
    return {"board": layout, "checks": digest(layout + scales, "main.py", "models.lib", "circuits/*", "checks/*", "tools/*", "accuracy.json")}


def accuracy_in_the_worst_corner(netlist: Netlist, copper: Copper, writes: bool) -> str:
    budget = accuracy.budget(netlist, copper)
    causes = budget.causes | {"total": budget.total()}
    shown = {f"{hz:.3g} Hz": place for place, hz in enumerate(budget.hertz) if place % 3 == 0}
    table = {cause: {hz: f"{errors[place].real:.2%}, {math.degrees(errors[place].imag):.2f}°" for hz, place in shown.items()} for cause, errors in causes.items()}
    if writes:
        figures = {name: float(f"{value:.2g}") for name, value in budget.figures.items()}
        (HERE / "accuracy.json").write_text(json.dumps({"simulator": figures, "budget": table}, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    return accuracy.judge(budget.hertz, budget.total())


def attempt(job: Job) -> tuple[bool, str]:
    bench, _, check = job
    try:
        return True, check(Netlist(bench, benches()[bench]))
    except (Failure, RuntimeError) as failure:
        return False, str(failure)


def report(chosen: list[Job]) -> bool:
    passed = True
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for (bench, name, _), (holds, said) in zip(chosen, pool.map(attempt, chosen)):
            print(f"{'ok' if holds else 'FAILED':8}{bench:10}{name.replace('_', ' '):18}{said}", flush=True)
            passed &= holds
    return passed


def on_copper(writes: bool) -> list[Job]:
    from layout.copper import extract

    copper = extract(board.BOARD)
    checks: dict[str, Callable[..., str]] = {"grounds": accuracy.grounds, "on_the_board": planted.on_the_board, "accuracy": partial(accuracy_in_the_worst_corner, writes=writes)}
    return [("guardian", name, partial(check, copper=copper)) for name, check in checks.items()]


def lay_out() -> None:
    from layout import board as builder
    from layout import fabrication

    guardian = Netlist("guardian", benches()["guardian"])
    board.BOARD.parent.mkdir(exist_ok=True)
    builder.build(guardian, board.BOARD)
    fabrication.write(guardian, board.BOARD)


def record(name: str, recorded: dict[str, str]) -> None:
    recorded[name] = fingerprints()[name]
    FINGERPRINTS.write_text(json.dumps(recorded, indent=1) + "\n")


def main() -> int:
    parser = argparse.ArgumentParser(prog="check", description=__doc__, allow_abbrev=False)
    parser.add_argument("--write", action="store_true", help="make the drawings and the board again, and run every check")
    parser.add_argument("--all", action="store_true", help="run every check on the committed files")
    parser.add_argument("only", nargs="*", metavar="NAME", help="run only the checks with these words in their names, such as scales")
    arguments, made, recorded = parser.parse_args(), drawings(), json.loads(FINGERPRINTS.read_text())
    if arguments.write:
        for name, text in made.items():
            (GENERATED / name).write_text(text, encoding="utf-8")
        if recorded["board"] != fingerprints()["board"]:
            lay_out()
            record("board", recorded)
    chosen = QUICK + HEAVY * bool(arguments.write or arguments.all or arguments.only)
    if any(word in "grounds on_the_board accuracy" for word in arguments.only) if arguments.only else arguments.write or arguments.all:
        chosen += on_copper(arguments.write)
    chosen = [job for job in chosen if not arguments.only or any(word in job[1] for word in arguments.only)]
    if not chosen:
        parser.error(f"no check is named like {' or '.join(arguments.only)}")
    passed = report(chosen)
    if arguments.only:
        return 0 if passed else 1
    if arguments.write and passed:
        record("checks", recorded)
    # Last, since it reads what the others have just found.
    passed &= report(jobs(["guardian"], firmware.simulator))
    found = {path.name: path.read_text(encoding="utf-8") for path in GENERATED.iterdir()}
    stale = sorted(f"generated/{name}" for name in made | found if made.get(name) != found.get(name))
    stale += [f"the {name}" for name, fingerprint in fingerprints().items() if recorded[name] != fingerprint]
    if stale:
        print(f"FAILED  out of date: {', '.join(stale)}. Run {HERE / 'check'} --write")
    return 0 if passed and not stale else 1


if __name__ == "__main__":
    sys.exit(main())
