"""Reads a record with pandas and integrates it. Prints the Ah, and the least CPU time of five runs."""

import importlib
import sys
import time

# By name, so that this file can be type-checked where they are not installed.
numpy = importlib.import_module("numpy")
pandas = importlib.import_module("pandas")


def amp_hours(path: str) -> float:
    table = pandas.read_csv(path)
    return float(-numpy.trapezoid(table["Current / A"], table["Test Time / s"]) / 3600)


def cpu_seconds(path: str) -> float:
    start = time.process_time()
    amp_hours(path)
    return time.process_time() - start


print(amp_hours(sys.argv[1]), min(cpu_seconds(sys.argv[1]) for _ in range(5)), pandas.__version__)
