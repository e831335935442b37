"""Fits a corpus with each peer, and prints their chi-squared values and CPU times as JSON."""

import importlib
import json
import math
import re
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

# By name, so that this file can be type-checked where the peers are not installed.
fasteis = importlib.import_module("fasteis")
circuits = importlib.import_module("impedance.models.circuits")
numpy = importlib.import_module("numpy")


@dataclass
class Case:
    circuit: str
    frequency_hz: list[float]
    z_ohm: list[complex]


def with_fasteis(case: Case) -> Sequence[complex]:
    frequencies = numpy.array(case.frequency_hz)
    fitted = fasteis.Circuit(case.circuit).fit(frequencies, numpy.array(case.z_ohm))
    return list(fitted.circuit.impedance(frequencies))


def scaled_guess(case: Case) -> list[float]:
    """What a careful user would type. Each arc starts a decade below the one before."""
    reals = [z.real for z in case.z_ohm]
    series, span = max(min(reals), 1e-9), max(reals) - min(reals)
    fastest, slowest = math.tau * max(case.frequency_hz), math.tau * min(case.frequency_hz)
    omega = math.sqrt(fastest * slowest) * 10
    guess: list[float] = []
    for symbol, number in re.findall(r"([A-Z][A-Za-z]*)(\d+)", case.circuit):
        leads = number == "0"
        henries = series / fastest if leads else span / slowest / 10
        guess += {
            "R": [series if leads else span / 2],
            "L": [henries],
            "La": [henries, 0.9],
            "C": [1 / (span * omega)],
            "CPE": [1 / (span * omega**0.8), 0.8],
            "W": [span * math.sqrt(slowest) / 2],
        }[symbol]
        if symbol in ("C", "CPE"):
            omega /= 10
    return guess


def with_impedance_py(case: Case) -> Sequence[complex]:
    frequencies = numpy.array(case.frequency_hz)
    model = circuits.CustomCircuit(case.circuit, initial_guess=scaled_guess(case))
    model.fit(frequencies, numpy.array(case.z_ohm), weight_by_modulus=True, maxfev=500)
    return list(model.predict(frequencies))


def chi2(fit: Callable[[Case], Sequence[complex]], case: Case) -> float | None:
    try:
        model = fit(case)
    except (RuntimeError, ValueError):
        return None
    total = float(sum(abs(fitted / z - 1) ** 2 for fitted, z in zip(model, case.z_ohm)))
    return total if math.isfinite(total) else None


def main() -> None:
    warnings.simplefilter("ignore")
    rows = [json.loads(line) for line in Path(sys.argv[1]).read_text().splitlines()]
    cases = [
        Case(row["circuit"], row["frequency_hz"], list(map(complex, row["real_ohm"], row["imag_ohm"])))
        for row in rows
    ]
    attempts = []
    for name, fit in [
        ("fasteis, no guess", with_fasteis),
        ("impedance.py, scaled guess, 500 evaluations", with_impedance_py),
    ]:
        start = time.process_time()
        values = [chi2(fit, case) for case in cases]
        attempts.append({"name": name, "cpu_s": time.process_time() - start, "chi2": values})
    print(json.dumps(attempts))


if __name__ == "__main__":
    main()
