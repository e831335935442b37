"""Loads exports with bdf, impedance.py and pyimpspec, and compares them with the run log."""

import json
import sqlite3
import sys
from importlib import import_module
from math import isclose
from pathlib import Path

Spectrum = list[tuple[float, complex]]


def stored_spectra(log: sqlite3.Connection) -> list[Spectrum]:
    spectra: list[Spectrum] = [[]]
    query = "SELECT kind, json FROM events WHERE kind IN ('point_measured', 'spectrum_done')"
    for kind, text in log.execute(query + " ORDER BY id"):
        if kind == "spectrum_done":
            spectra.append([])
        else:
            point = json.loads(text)["point"]
            ohms = complex(point["real_ohm"], point["imag_ohm"])
            spectra[-1].append((point["frequency_hz"], ohms))
    return [sorted(spectrum, key=lambda point: -point[0]) for spectrum in spectra[:-1]]


def compare(reader: str, loaded: list[Spectrum], stored: list[Spectrum]) -> None:
    assert stored, "the run has no spectrum"
    for one, other in zip(loaded, stored, strict=True):
        for (hz, ohms), (stored_hz, stored_ohms) in zip(one, other, strict=True):
            assert isclose(hz, stored_hz) and abs(ohms / stored_ohms - 1) < 1e-9, reader
    print(f"{reader}: {len(loaded)} spectra match the log")


def check_spectra(folder: Path, log: sqlite3.Connection) -> None:
    read_csv = import_module("impedance.preprocessing").readCSV
    parse_data = import_module("pyimpspec").parse_data

    def by_pyimpspec(path: Path) -> list[Spectrum]:
        return [list(zip(s.get_frequencies(), s.get_impedances())) for s in parse_data(path)]

    stored, files = stored_spectra(log), sorted((folder / "spectra").iterdir())
    compare("impedance.py", [list(zip(*read_csv(path))) for path in files], stored)
    compare("pyimpspec", [found for path in files for found in by_pyimpspec(path)], stored)
    compare("pyimpspec, one file", by_pyimpspec(folder / "spectra.csv"), stored)


def check_samples(folder: Path, log: sqlite3.Connection) -> None:
    table = import_module("bdf").read(folder / "run.bdf.csv")
    columns = ["Test Time / s", "Voltage / V", "Current / A"]
    stored = log.execute("SELECT time_s, voltage_v, current_a FROM samples ORDER BY 1").fetchall()
    for row, stored_row in zip(table[columns].itertuples(index=False), stored, strict=True):
        assert all(map(isclose, row, stored_row)), (row, stored_row)
    amp_hours = table["Current / A"] * table["Test Time / s"].diff() / 3600
    for column, sign in [("Charging Capacity / Ah", 1), ("Discharging Capacity / Ah", -1)]:
        integral = (sign * amp_hours).clip(lower=0).sum()
        assert isclose(table[column].iloc[-1], integral, rel_tol=0.01), column
    print(f"bdf: {len(stored)} samples match the log, and the capacities match the current")


def check_zhit(folder: Path) -> None:
    """pyimpspec smooths the phase and uses splines, so the two agree only closely."""
    pyimpspec = import_module("pyimpspec")
    rows = [line.split(",") for line in (folder / "made.csv").read_text().splitlines()[1:]]
    arrays = import_module("numpy").array
    data = pyimpspec.DataSet(
        arrays([float(row[0]) for row in rows]),
        arrays([complex(float(row[1]), float(row[2])) for row in rows]),
    )
    theirs = pyimpspec.perform_zhit(data, smoothing="none", window="boxcar", num_procs=1)
    ours = json.loads((folder / "check.json").read_text())["checks"][0]["zhit"]
    pairs = zip(sorted(zip(theirs.frequencies, abs(theirs.impedances))), ours, strict=True)
    worst = max(abs(point["modulus_ohm"] / modulus - 1) for (_, modulus), point in pairs)
    assert worst < 0.01, worst
    print(f"pyimpspec: Z-HIT agrees within {100 * worst:.2f} %")


def main() -> None:
    folder = Path(sys.argv[1])
    log = sqlite3.connect(folder / "run.plante")
    check_spectra(folder, log)
    check_samples(folder, log)
    check_zhit(folder)


if __name__ == "__main__":
    main()
