"""Where things are on the board, and why. Lengths are in mm, from the top left corner.

Signals flow from the sense plug on the left. Everything that is hot, switches or carries amperes is right of SPLIT_X,
over its own ground. The impedance amplifier is in the top left, with the converter in the opposite corner.
"""

from circuits.sensing import LEADS

# Left, top, right and bottom.
Box = tuple[float, float, float, float]

WIDTH, HEIGHT, SPLIT_X = 170.0, 100.0, 112.0
HOLES = [(4.0, 4.0), (4.0, 96.0), (166.0, 4.0), (166.0, 96.0), (108.0, 96.0), (92.0, 4.0)]
FIDUCIALS = [(14.0, 6.0), (14.0, 94.0), (156.0, 6.0)]
SIGNAL_SIDE: Box = (0.5, 0.5, SPLIT_X - 0.5, HEIGHT - 0.5)
POWER_SIDE: Box = (SPLIT_X + 0.5, 0.5, WIDTH - 0.5, HEIGHT - 0.5)

# The parts' names, and their x, y and turn in degrees. Any other part goes to the free place nearest to its nets.
PLACES: dict[str, tuple[float, float, int]] = {
    # The leads, in the plug's order.
    "sense plug": (8.5, 13, 270),
    **{f"{lead} pull": (14.5, 14.5 + 3.81 * way, 0) for way, lead in enumerate(LEADS)},
    "POSITIVE resistor": (20, 19, 0), "TAP3 resistor": (20, 33, 0), "CD_HIGH resistor": (20, 47, 0),
    "POSITIVE buffer": (29, 19, 0), "TAP3 buffer": (29, 33, 0), "CD_HIGH buffer": (29, 47, 0),
    # The impedance amplifier is one straight row. The null is the row above it, so the two meet in a few mm.
    "multiplexer": (48, 28, 270), "difference": (66, 28, 0), "magnifier": (81, 28, 0), "gain": (75.5, 28, 90),
    "reference": (40, 10, 0), "null DAC": (53, 12, 180), "null resistor": (59, 13, 0), "null capacitor": (62.5, 15.5, 270),
    "null amplifier": (70, 14, 0),
    # Side by side, so that they have one temperature.
    "null feedback": (70, 9.5, 180), "null foot": (70, 7.25, 0), "null offset": (66, 9.5, 180),
    # The two filters are alike, and are at the Nano's pins.
    "A6 resistor": (106, 75.5, 180), "A6 lower capacitor": (105, 71.75, 270), "A6 upper capacitor": (108.25, 71.75, 270),
    "A7 resistor": (106, 62.25, 180), "A7 lower capacitor": (105, 66, 90), "A7 upper capacitor": (108.25, 66, 90),
    "CELL6 amplifier": (22, 62, 0), "CELL4 amplifier": (37, 62, 0), "CELL2 amplifier": (52, 62, 0), "CD_POSITIVE amplifier": (67, 62, 0),
    "CELL6 resistor": (29.5, 71, 270), "CELL2 resistor": (59.5, 71, 270),
    **{f"{channel} clamp": (21 + 6 * place, 77, 270) for place, channel in enumerate("CELL6 CELL5 CELL4 CELL3 CELL2 CELL1 CD_POSITIVE CD_NEGATIVE".split())},
    "0x4B": (27, 86, 0), "0x4A": (43, 86, 0), "0x49": (59, 86, 0), "0x48": (73, 86, 0), "TOTAL amplifier": (62, 47, 0),
    "MID resistor": (70.5, 50, 0), "MID store": (74.5, 51, 270),
    "probe plug": (8.5, 74, 270), "+5V": (76, 95, 0), "lamp": (66, 96, 0),
    # USB is at the edge. The PWM's edges end at its pin.
    "nano": (86, 57.5, 0), "PWM resistor": (82, 70, 180), "PWM capacitor": (79, 73, 270),
    "SDA pull-up": (81, 84, 0), "SCL pull-up": (81, 87.5, 0),
    "exciter sensor": (105, 25, 0), "exciter zero": (102, 14, 0), "demand resistor": (103, 5, 0), "demand capacitor": (108.5, 6.5, 270),
    "feedback": (109, 15, 90), "exciter enable": (108, 34, 0), "E/S pull-down": (116, 23, 0),
    # The exciter's tab is level with the edge, for the heat sink. Its 2 A stay in this corner.
    "exciter": (118, 8.3, 0), "integrator": (114.8, 3, 270), "V+ store": (123, 13.5, 270), "V- store": (119.5, 13.5, 270),
    "upper diode": (135, 8, 0), "lower diode": (135, 3.5, 0), "snubber": (144, 8, 0), "rail diode": (126.5, 16, 270),
    "ballast": (131.5, 15, 270), "exciter shunt": (138, 23, 0), "EXCITER relay": (128, 38, 0), "exciter plug": (160, 24, 90),
    "jack": (156.8, 80, 90), "input fuse": (159, 68.5, 90), "input clamp": (165, 67.5, 270), "+24V store": (163.5, 48, 270),
    "-5V": (152, 68, 180), "-5V store": (120, 35.5, 90),
    # The filters return to the star, so their ripple current never flows in the signal ground.
    "star": (SPLIT_X, 53, 180), "+VA filter": (121, 48, 180), "-VA filter": (121, 58, 180),
    "+VA resistor": (121, 66, 180), "-VA resistor": (121, 71, 180),
    "relay driver": (120, 81, 0), "+12V": (136, 80.5, 0), "mirror load 1": (148.5, 77, 0), "mirror load 2": (148.5, 83, 0),
    "relay plug": (119, 91.7, 0), "stop plug": (154, 91.7, 0), "+24V diode": (165.5, 58.5, 180), "stop diode": (161, 36, 180), "coil clamp": (134, 72.75, 0),
}  # fmt: skip

# The planes: net, layer and extent. The first inner layer is never cut.
PLANES: list[tuple[str, str, Box]] = [
    ("GND", "In1.Cu", SIGNAL_SIDE),
    ("PGND", "In1.Cu", POWER_SIDE),
    # Eight amplifiers put their current into MID, and every converter measures against it.
    ("MID", "In2.Cu", (5, 42, 82, 91)),
    ("-5V", "In2.Cu", (114, 0.5, 141, 74)),
    ("+24V", "B.Cu", (114, 12, 169.5, 74)),
]

# The paths of amperes, on the top layer with no via: two parts and their pins.
WIDE = [
    ("exciter", "OUT", "ballast", "1"), ("exciter", "OUT", "lower diode", "K"), ("ballast", "2", "exciter shunt", "I+"),
    ("exciter shunt", "I-", "EXCITER relay", "11"), ("EXCITER relay", "14", "exciter plug", "1"),
    ("rail diode", "K", "V+ store", "1"), ("V+ store", "1", "exciter", "V+"), ("jack", "centre", "input fuse", "1"),
]  # fmt: skip

# The nets on these pins are routed first, by the shortest way.
FIRST = [
    ("gain", "1"), ("gain", "2"), ("difference", "OUT"), ("magnifier", "-IN"), ("null amplifier", "-"), ("null amplifier", "+"),
    ("difference", "+IN"), ("difference", "-IN"), ("exciter shunt", "S+"), ("exciter shunt", "S-"), ("exciter", "-IN"), ("exciter", "+IN"),
]  # fmt: skip
# The second net of each pair keeps beside the first, so that they enclose no field.
PAIRS = [(("exciter shunt", "S+"), ("exciter shunt", "S-"))]
RAILS = {"+24V", "-5V", "+12V", "+5V", "+VA", "-VA", "NANO_5V", "VREF", "MID", "GND", "PGND", "COILS", "EXCITER_RAIL"}
# Nets with fast edges stay out from under the microvolts.
NOISY = {"SDA", "SCL", "PWM"}
QUIET: list[Box] = [(57, 0, 92, 38), (0, 0, 34, 55)]

TEXTS: list[tuple[str, float, float, float]] = [
    ("plante guardian 1", 88, 43, 2.0), ("Max. 18 V on any lead", 88, 47, 1.2), ("SENSE", 5, 9, 1.2), ("PROBE", 5, 69, 1.2), ("ZERO", 99.5, 18, 1.2),
    ("EXCITER", 164, 13.5, 1.2), ("24 V DC", 165, 86, 1.0), ("RELAYS", 132, 88, 1.2), ("STOP", 158, 88, 1.2),
    ("Insulate the tab", 149, 2.5, 1.0),
]  # fmt: skip
# Printed on the back, beside each pin of a plug.
PIN_NAMES = {
    "sense plug": LEADS, "probe plug": ["+VS", "OUT", "GND"], "exciter plug": ["+", "-"], "stop plug": ["11", "22"],
    "relay plug": [f"{relay} {pin}" for relay in ("SOURCE", "SINK") for pin in ("A1", "A2", "21", "22")],
}  # fmt: skip
