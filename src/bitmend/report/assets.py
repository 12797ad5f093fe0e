"""The script, the style sheet and the data of a page, as text that can stand inside it."""

import base64
import gzip
import json
from functools import cache
from importlib.resources import files

__all__ = ["packed", "script", "static", "style"]

_SCRIPTS = (
    *("elements", "unpack", "floor", "marks", "view"),
    *("pen", "paint_places", "paint_bits", "paint_routes", "painter"),
    *("inspector", "chip_map"),
)


def static(name: str) -> str:
    return (files("bitmend.report") / "static" / name).read_text("utf-8")


@cache
def script() -> str:
    """Defines ``bitmend.ChipMap`` and ``bitmend.unpack``, and no other name."""
    sources = "\n".join(static(f"map/{name}.js") for name in _SCRIPTS)
    exports = "globalThis.bitmend = { ChipMap, unpack };"
    return f'(() => {{\n"use strict";\n{sources}\n{exports}\n}})();\n'


@cache
def style() -> str:
    """It touches only what lies in an element of the class ``bitmend``."""
    return static("base.css") + static("map/map.css")


def packed(data: object) -> str:
    """For ``bitmend.unpack``. In base64, no name of a user's can end the element that holds it."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()
