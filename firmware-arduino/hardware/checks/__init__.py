"""Each check takes a bench's netlist. It returns what it measured, or raises `Failure`."""


class Failure(Exception):
    pass


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise Failure(otherwise)
