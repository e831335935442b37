"""Checks the circuits. With --write, it first makes the drawings, netlists and parts lists again."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from checks import Failure, firmware, front_end, planted, rules, safety
from circuits import benches, wiring
from tools import svg
from tools.netlist import Netlist

GENERATED = Path(__file__).parent / "generated"
EVERY_BENCH = [rules.electrical_rules, firmware.pin_map, firmware.scales, safety.supplies, safety.outputs_off, safety.lead_faults]
# The guardian has the same front end.
BATTERY_BENCH = [planted.mistakes_are_found, front_end.response, front_end.stability]


def files() -> dict[str, str]:
    made = {"wiring-basic.svg": wiring.basic(), "wiring-guardian.svg": wiring.with_relays(True), "wiring-battery.svg": wiring.with_relays(False)}
    for name, sheets in benches().items():
        netlist = Netlist(name, sheets)
        made |= {f"{name}.net": netlist.kicad(), f"{name}-parts.csv": netlist.parts_list()}
        made |= {"basic.svg" if name == "basic" else f"{sheet.number}-{sheet.name}.svg": svg.draw(sheet) for sheet in sheets}
    return made


def check(job: tuple[str, planted.Check]) -> tuple[bool, str]:
    bench, function = job
    try:
        return True, function(Netlist(bench, benches()[bench]))
    except (Failure, RuntimeError) as failure:
        return False, str(failure)


def main() -> int:
    parser = argparse.ArgumentParser(prog="check", description=__doc__)
    parser.add_argument("--write", action="store_true", help="write the files in generated/")
    parser.add_argument("only", nargs="*", metavar="NAME", help="run only the checks with these words in their names, such as scales")
    arguments, made = parser.parse_args(), files()
    if arguments.write:
        for name, text in made.items():
            (GENERATED / name).write_text(text, encoding="utf-8")
    found = {path.name: path.read_text(encoding="utf-8") for path in GENERATED.iterdir()}
    stale = sorted(name for name in made | found if made.get(name) != found.get(name))
    passed = not stale
    if stale:
        print(f"FAILED  {', '.join(stale)} in {GENERATED} do not match the source. Run this again with --write")
    jobs = [("battery", function) for function in BATTERY_BENCH] + [(bench, function) for bench in benches() for function in EVERY_BENCH]
    jobs = [job for job in jobs if not arguments.only or any(word in job[1].__name__ for word in arguments.only)]
    if not jobs:
        parser.error(f"no check is named like {' or '.join(arguments.only)}")
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for (bench, function), (holds, said) in zip(jobs, pool.map(check, jobs)):
            print(f"{'ok' if holds else 'FAILED':8}{bench:10}{function.__name__.replace('_', ' '):20}{said}", flush=True)
            passed &= holds
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
