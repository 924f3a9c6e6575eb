"""Charts as PNG files, drawn with Pillow. Matplotlib would take longer over a report than many a solve does."""

import struct
import zlib
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from fem.results.charts.chart import Chart, ChartAxis, Panel, Series
from fem.results.charts.colours import GRID, INK
from fem.results.render.layout import KEY, LINE, PixelBox, legend_rows, panel_box, scale_box, shares, ticks
from fem.results.render.strokes import draw_series

_SMALL, _LARGE = 11, 13  # pixels
_AXES = "#66707c"


def to_png(chart: Chart) -> bytes:
    """Pillow's own writer would try five filters on every row, which takes several times as long."""
    image = to_image(chart)
    rows = np.zeros((image.height, 1 + 3 * image.width), np.uint8)
    rows[:, 1:] = np.frombuffer(image.tobytes(), np.uint8).reshape(image.height, -1)
    header = struct.pack(">IIBBBBB", *image.size, 8, 2, 0, 0, 0)
    chunks = b"IHDR" + header, b"IDAT" + zlib.compress(rows.data, 1), b"IEND"
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"".join([b"\x89PNG\r\n\x1a\n", *framed])


def to_image(chart: Chart) -> Image.Image:
    page = Image.new("RGB", chart.size, "white")
    for panel in chart.panels:
        _draw_panel(page, panel, panel_box(chart, panel))
    if chart.scale is not None:
        _draw_scale(page, chart)
    _draw_legend(page, chart)
    return page


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    """Matplotlib's, which has the Greek letters that Pillow's own lacks."""
    spec = find_spec("matplotlib")
    assert spec is not None and spec.origin is not None
    path = Path(spec.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    # A distribution's Matplotlib uses the system's copy, which Pillow finds by its name.
    return ImageFont.truetype(path if path.exists() else path.name, size, layout_engine=ImageFont.Layout.BASIC)


@lru_cache(maxsize=1024)
def _glyph(letter: str, size: int) -> tuple[Image.Image, float]:
    """Its mask, with a pixel to spare on the left, and its advance. Pillow would draw it anew for every word."""
    font, mask = _font(size), Image.new("L", (2 * size, size + 4))
    ImageDraw.Draw(mask).text((1, 0), letter, 255, font)
    return mask, font.getlength(letter)


def _lettering(text: str, size: int) -> Image.Image:
    glyphs = [_glyph(letter, size) for letter in text]
    mask, left = Image.new("L", (round(sum(advance for _, advance in glyphs)) + 2, size + 4)), 0.0
    for glyph, advance in glyphs:
        mask.paste(255, (round(left), 0), glyph)
        left += advance
    return mask


def _write(page: Image.Image, x: float, y: float, mask: Image.Image, *, align: float = 0.5, colour: str = INK) -> None:
    """Centred on y. `align` is the share of the text that lies left of x."""
    page.paste(colour, (round(x - align * mask.width), round(y - mask.height / 2)), mask)


def _upright(text: str) -> Image.Image:
    return _lettering(text, _LARGE).transpose(Image.Transpose.ROTATE_90)


def _places(axis: ChartAxis, most: int, start: int, length: int) -> list[tuple[int, Image.Image]]:
    found = ticks(axis, most)
    places = np.round(start + length * shares(axis, np.array(list(found)))).astype(int).tolist()
    return [(place, _lettering(text, _SMALL)) for place, text in zip(places, found.values(), strict=True)]


def _draw_panel(page: Image.Image, panel: Panel, box: PixelBox) -> None:
    pen, (left, top, width, height) = ImageDraw.Draw(page), box
    right, bottom = left + width, top + height
    if panel.image is not None:
        image = Image.fromarray(panel.image[::-1])
        how = Image.Resampling.NEAREST if width > 2 * image.width else Image.Resampling.BILINEAR
        page.paste(image.resize((width, height), how), (left, top))
    if not panel.bare:
        across, up = _places(panel.x, width // 70, left, width), _places(panel.y, height // 36, bottom, -height)
        for x, label in across:
            pen.line([x, bottom if panel.image is not None else top, x, bottom], GRID)
            pen.line([x, bottom, x, bottom + 4], _AXES)
            _write(page, x, bottom + 13, label)
        for y, label in up:
            pen.line([left, y, left if panel.image is not None else right, y], GRID)
            pen.line([left - 4, y, left, y], _AXES)
            _write(page, left - 6, y, label, align=1)
        pen.rectangle([left - 1, top - 1, right, bottom], outline=_AXES)
        _write(page, left + width / 2, bottom + 31, _lettering(panel.x.label, _LARGE))
        widest = max((label.width for _, label in up), default=0)
        _write(page, max(left - widest - 18, 9), top + height / 2, _upright(panel.y.label))
    draw_series(page, panel, box)
    _write(page, left + width / 2, top - 13, _lettering(panel.title, _LARGE))
    for note in panel.notes:
        label = _lettering(note.text, _SMALL)
        u, v = (
            left + width * float(shares(panel.x, np.array(note.x))),
            bottom - height * float(shares(panel.y, np.array(note.y))),
        )
        if note.boxed:
            pen.rounded_rectangle(
                [u - label.width / 2 - 3, v - 8, u + label.width / 2 + 2, v + 7], 3, "white", note.colour
            )
        _write(page, u, v, label, colour=note.colour)


def _draw_scale(page: Image.Image, chart: Chart) -> None:
    assert chart.scale is not None
    (left, top, width, height), (low, high) = scale_box(chart), chart.scale.limits
    page.paste(Image.fromarray(chart.scale.paint(np.linspace(np.full(width, high), low, height))), (left, top))
    labels = _places(ChartAxis("", chart.scale.limits), height // 36, top + height - 1, 1 - height)
    for y, label in labels:
        ImageDraw.Draw(page).line([left + width, y, left + width + 3, y], _AXES)
        _write(page, left + width + 5, y, label, align=0)
    widest = max((label.width for _, label in labels), default=0)
    _write(page, left + width + widest + 18, top + height / 2, _upright(chart.scale.label))


def _draw_legend(page: Image.Image, chart: Chart) -> None:
    rows, unit = legend_rows(chart), ChartAxis("", (0, 1))
    for number, row in enumerate(rows):
        x, y = (page.width - sum(width for _, width in row)) / 2 + 12, page.height - LINE * (len(rows) - number) + 6
        for series, width in row:
            key = Series("", np.array([0, 1.0]), np.full(2, 0.5), series.colour, series.line, max(series.width, 2))
            draw_series(page, Panel(unit, unit, [key]), PixelBox(round(x), y - 5, KEY - 6, 10))
            _write(page, x + KEY, y, _lettering(series.name, _LARGE - 1), align=0)
            x += width
