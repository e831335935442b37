"""Pictures of the wires outside the box, with the one point where ground meets the part."""

from tools.svg import NOTE, Canvas

RED, BLACK, GREEN, BLUE, GREY = "#c81e1e", "#111", "#0a8a2a", "#1450c8", "#888"
POWER, SIGNAL = 0.6, 0.18


def _block(canvas: Canvas, x: float, y: float, width: float, height: float, text: str) -> None:
    canvas.frame(x, y, width, height)
    canvas.text(x + width / 2, y + height / 2 - 0.85 * text.count("\n"), text, "middle", size=1.2)


def _key(canvas: Canvas, y: float, power: str) -> None:
    for row, (colour, width, text) in enumerate([(RED, POWER, power), (BLUE, SIGNAL, "sense leads, twisted together and away from the power leads"), (GREEN, 0.3, "the one ground wire"), (GREY, SIGNAL, "control")]):
        canvas.line([(0, y + 2 * row), (4, y + 2 * row)], colour, width)
        canvas.text(5, y + 2 * row, text)


def _computer(canvas: Canvas, y: float, box_x: float) -> None:
    _block(canvas, 0, y, 8, 6, "PC")
    _block(canvas, 12, y, 10, 6, "USB\nisolator")
    canvas.line([(8, y + 3), (12, y + 3)], GREY, SIGNAL)
    canvas.line([(22, y + 3), (box_x, y + 3)], GREY, SIGNAL)


def guardian() -> str:
    c = Canvas()
    for x, name, relay in [(6, "supply", "source relay"), (28, "load", "sink relay")]:
        _block(c, x, 16, 14, 8, name)
        c.line([(x + 7, 16), (x + 7, 0), (92, 0), (92, 6)], RED, POWER)
        c.line([(x + 7, 24), (x + 7, 34), (92, 34), (92, 30)], BLACK, POWER)
        _block(c, x + 1, 4, 12, 4, relay)
        c.line([(x + 13, 6), (x + 18, 6), (x + 18, 39), (x / 4 + 40, 39), (x / 4 + 40, 44)], GREY, SIGNAL)
        c.text(x + 8, 15, "+")
        c.text(x + 8, 25.2, "−")
    _block(c, 74, -2, 14, 4, "30 A fuse,\nat the battery")
    c.line([(4, 47), (4, 38), (2, 38), (2, 20), (6, 20)], GREY, SIGNAL)
    c.line([(2, 28), (26, 28), (26, 20), (28, 20)], GREY, SIGNAL)
    c.text(5, 40, "USB or LAN to each\ninstrument, isolated", colour=NOTE)
    c.line([(60, 44), (60, 6), (86, 6)], RED, 0.3)
    c.line([(61.5, 44), (61.5, 30), (86, 30)], GREEN, 0.3)
    _block(c, 72, 4.5, 9, 3, "3 A fuse")
    c.text(62.5, 32, "1.5 mm², twisted", colour=NOTE)
    for cell in range(6):
        _block(c, 86, 26 - 4 * cell, 12, 4, f"cell {cell + 1}")
    c.text(90, 5, "+")
    c.text(90, 31, "−")
    for count, name in enumerate(["NEGATIVE", "TAP1", "TAP2", "TAP3", "TAP4", "TAP5", "TAP6, POSITIVE"]):
        y = 30 - 4 * count
        c.line([(98, y), (114 + count, y), (114 + count, 46 + count), (84, 46 + count)], BLUE, SIGNAL)
        c.frame(100, y - 0.4, 2, 0.8)
        c.text(103, y - 0.9, name, colour=BLUE)
    c.text(100, 1, "A 100 mA fuse in each\nlead, at the battery", colour=NOTE)
    for count, name in enumerate(["CD_HIGH", "ROD", "CD_LOW"]):
        c.line([(86, 14 + 2 * count), (80 + count, 14 + 2 * count), (80 + count, 44)], BLUE, SIGNAL)
        c.text(79.5, 14 + 2 * count, name, "end", BLUE)
    c.text(79.5, 11.5, "on any one cell:", "end", NOTE)
    _block(c, 30, 44, 54, 10, "The board, in a box that is not connected to earth")
    for x, name in [(41, "RELAYS"), (58, "EXCITER"), (78, "SENSE")]:
        c.text(x, 45.2, name, colour=NOTE)
    for x, name in [(46, "emergency stop"), (60, "24 V plug-in\nsupply"), (74, "probe, on\nthe battery")]:
        _block(c, x, 57, 12, 4, name)
        c.line([(x + 6, 54), (x + 6, 57)], GREY, SIGNAL)
    _computer(c, 47, 30)
    _key(c, 64, "6 mm² wire; the negative leads are black")
    return c.finish("Wiring of the guardian")


def basic() -> str:
    c = Canvas()
    c.line([(8, 10), (8, 0), (70, 0), (70, 22)], RED, POWER)
    c.line([(70, 12), (70, 30), (8, 30), (8, 18)], BLACK, POWER)
    _block(c, 1, 10, 14, 8, "12 V supply")
    for x, width, name in [(11, 11, "7.5 A fuse"), (24, 15, "emergency stop"), (41, 11, "0.68 Ω"), (54, 11, "ACS712")]:
        _block(c, x, -2, width, 4, name)
    _block(c, 63, 7, 14, 7, "capacitor\n+ at the top")
    _block(c, 63, 19, 14, 6, "TIP142 on\na heat sink")
    _block(c, 46, 28, 12, 4, "0.33 Ω")
    for y, x in [(5, 84), (16, 82)]:
        c.line([(70, y), (x, y), (x, x - 42), (66, x - 42)], BLUE, SIGNAL)
        c.dot(70, y, BLUE, 0.5)
    c.text(85, 9, "Clip the sense leads\nto the capacitor's\nown terminals.", colour=BLUE)
    c.line([(63, 22), (61, 22), (61, 38)], GREY, SIGNAL)
    _block(c, 30, 38, 36, 8, "The box: the Nano and the amplifiers.\nIts GND is not connected to earth.")
    _computer(c, 39, 30)
    c.line([(43, 30), (43, 38)], GREEN, 0.3)
    c.dot(43, 30, GREEN, 1)
    c.text(41.5, 33, "The one point where GND meets the power\ncircuit. The capacitor itself is not at ground.", "end", GREEN)
    _key(c, 50, "1.5 mm² wire; the negative leads are black")
    return c.finish("Wiring of the basic bench")
