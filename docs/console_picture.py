#!/usr/bin/env python3
"""Makes console.png: a simulated NIFE run, replayed by the real binary in tmux.

Usage: docs/console_picture.py [PLANTE]     (default: target/release/plante)
Needs tmux, Pillow and the DejaVu Sans Mono font.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

Colour = tuple[int, int, int]

COLUMNS, ROWS = 132, 40
FONT_SIZE, CELL_WIDTH, CELL_HEIGHT, MARGIN = 20, 12, 24, 16
DARK: tuple[Colour, Colour] = ((222, 224, 228), (22, 24, 29))
# The column and row of each bit of a braille character.
BRAILLE = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]


@dataclass(frozen=True)
class Style:
    colour: Colour | None = None
    bold: bool = False
    reverse: bool = False


def indexed(index: int) -> Colour:
    if index >= 232:
        grey = 8 + 10 * (index - 232)
        return (grey, grey, grey)
    levels, cube = [0, 95, 135, 175, 215, 255], index - 16
    return (levels[cube // 36], levels[cube // 6 % 6], levels[cube % 6])


def restyle(style: Style, codes: list[int]) -> Style:
    while codes:
        code = codes.pop(0)
        if code == 0:
            style = Style()
        elif code in (1, 22):
            style = replace(style, bold=code == 1)
        elif code in (7, 27):
            style = replace(style, reverse=code == 7)
        elif code == 38:
            style, codes = replace(style, colour=indexed(codes[1])), codes[2:]
        elif code == 39:
            style = replace(style, colour=None)
    return style


def cells(capture: str) -> Iterator[tuple[int, int, str, Style]]:
    style = Style()
    for row, line in enumerate(capture.splitlines()):
        column = 0
        for codes, symbol in re.findall(r"\x1b\[([0-9;]*)m|(.)", line):
            if symbol:
                yield column, row, symbol, style
                column += 1
            else:
                style = restyle(style, [int(code or 0) for code in codes.split(";")])


def render(capture: str, columns: int, rows: int, theme: tuple[Colour, Colour]) -> Image.Image:
    text, background = theme
    size = (columns * CELL_WIDTH + 2 * MARGIN, rows * CELL_HEIGHT + 2 * MARGIN)
    image = Image.new("RGB", size, background)
    draw = ImageDraw.Draw(image)
    fonts = [ImageFont.truetype(f"DejaVuSansMono{face}.ttf", FONT_SIZE) for face in ("", "-Bold")]
    for column, row, symbol, style in cells(capture):
        x, y = MARGIN + column * CELL_WIDTH, MARGIN + row * CELL_HEIGHT
        colour = style.colour or text
        if style.reverse:
            draw.rectangle((x, y, x + CELL_WIDTH - 1, y + CELL_HEIGHT - 1), colour)
            colour = background
        if 0x2800 <= ord(symbol) <= 0x28FF:
            for bit, (across, down) in enumerate(BRAILLE):
                if ord(symbol) >> bit & 1:
                    left, top = x + 1 + across * CELL_WIDTH // 2, y + 1 + down * CELL_HEIGHT // 4
                    draw.ellipse((left, top, left + 3, top + 3), colour)
        else:
            # Only the regular face has the box-drawing characters.
            draw.text((x, y), symbol, colour, fonts[style.bold and ord(symbol) < 0x2500])
    return image


def capture_replay(plante: str, folder: str) -> str:
    environment = {**os.environ, "XDG_DATA_HOME": folder, "XDG_CONFIG_HOME": folder}
    environment.pop("NO_COLOR", None)

    def run(*command: str) -> str:
        done = subprocess.run(command, env=environment, capture_output=True, check=True)
        return done.stdout.decode()

    def tmux(*arguments: str) -> str:
        return run("tmux", "-u", "-S", f"{folder}/tmux", "-f", os.devnull, *arguments)

    def simulate(log: str, *flags: str) -> None:
        run(plante, "run", "nife", "--sim", "--speed", "max", "--headless", "--out", log, *flags)

    # The estimate of state of charge comes from a calibration on another simulated run.
    first, log, saved = (f"{folder}/{name}" for name in ("first.plante", "nife.plante", "soc.json"))
    simulate(first, "--seed", "2")
    run(plante, "eis", "soc", first, "--method", "auto", "--save", saved)
    simulate(log, "--soc-calibration", saved)
    tmux("new-session", "-d", "-x", str(COLUMNS), "-y", str(ROWS), plante, "replay", log)
    try:
        time.sleep(2)
        # Pause, then go to the third sweep, and on into the discharge that follows it.
        tmux("send-keys", "Space", *["}"] * 3, "]", *["-"] * 5, "Right")
        time.sleep(2)
        return tmux("capture-pane", "-e", "-N", "-p")
    finally:
        tmux("kill-server")


def main() -> None:
    docs = Path(__file__).resolve().parent
    plante = Path(sys.argv[1]) if len(sys.argv) > 1 else docs.parent / "target/release/plante"
    with tempfile.TemporaryDirectory() as folder:
        capture = capture_replay(str(plante.resolve()), folder)
    render(capture, COLUMNS, ROWS, DARK).quantize(255).save(docs / "console.png", optimize=True)


if __name__ == "__main__":
    main()
