"""How many accumulated defects does each design survive?

    python benchmarks/repair_survival.py [--chips N] [--svg FILE] [DESIGN]...

Wires fail at random all over a chip, the pads' own wires aside. Whenever their number has grown by
a factor of 1.41, the last repair is repaired. The last one to succeed runs on the faulty twin.
"""

import argparse
import sys
from pathlib import Path
from statistics import median

import bitmend

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.defects import works
from support.repairing import CIRCUITS, circuit, ice40, survived

DESIGNS = *CIRCUITS, "alu", "fsm", "ramcrc", "soc"
COUNTS = [round(2 ** (step / 2)) for step in range(8, 29)]
CYCLES = 100
LEFT, STEP, ROW, BAND = 130, 26, 40, 30
"""The picture, in pixels: the room for names, a count, a design, and all of its chips."""


def with_stimulus(name):
    if name in CIRCUITS:
        return circuit(name), bitmend.random_stimulus(circuit(name), CYCLES)
    _, design, folder = ice40(name)
    return design, bitmend.read_stimulus(folder / "stimulus.csv")[:CYCLES]


def lifetimes(design, stimulus, chips):
    expected = bitmend.simulate(design, stimulus)
    for seed in range(chips):
        count, last, defects, error = survived(design, COUNTS, seed)
        print(f"  chip {seed}: {count} defects; then {error}", file=sys.stderr, flush=True)
        if not works(last, stimulus, expected, defects):
            sys.exit(f"chip {seed} does not work with {count} defects")
        yield count


def picture(curves):
    """A row for each design, with the share of its chips that still work at each count."""
    right, bottom = LEFT + STEP * (len(COUNTS) - 1), ROW * len(curves)
    shapes = []
    for step in range(0, len(COUNTS), 2):
        x = LEFT + STEP * step
        shapes.append(f'<path d="M{x} 5V{bottom}" stroke="#ddd"/>')
        shapes.append(f'<text x="{x}" y="{bottom + 18}">{COUNTS[step]:,}</text>')
    for row, (label, shares) in enumerate(curves.items(), start=1):
        base = ROW * row
        points = (f"{LEFT + STEP * n},{base - BAND * share:g}" for n, share in enumerate(shares))
        outline = f"{LEFT},{base} {' '.join(points)} {right},{base}"
        shapes.append(f'<polygon points="{outline}" fill="#3572a5" fill-opacity="0.8"/>')
        shapes.append(f'<text x="{LEFT - 10}" y="{base - 10}" text-anchor="end">{label}</text>')
    caption = "dead wires; the height of a band is the share of chips that still work"
    shapes.append(f'<text x="{(LEFT + right) // 2}" y="{bottom + 40}">{caption}</text>')
    size = f'width="{right + 30}" height="{bottom + 50}"'
    style = 'font-family="sans-serif" font-size="12" text-anchor="middle"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>'
    return "\n".join([head, f'<rect {size} fill="white"/>', *shapes, "</svg>\n"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--chips", type=int, default=5)
    parser.add_argument("--svg", type=Path, help="draw the curves into this file")
    parser.add_argument("designs", nargs="*", default=DESIGNS, help=", ".join(DESIGNS))
    options, curves = parser.parse_args(), {}
    print(f"{'design':8}{'wires':>8}{'median':>8}  defects that each chip survived")
    for name in options.designs:
        design, stimulus = with_stimulus(name)
        lived = sorted(lifetimes(design, stimulus, options.chips))
        wires = design.part.fabric.wire_count
        print(f"{name:8}{wires:8}{median(lived):8.0f} ", *lived, flush=True)
        shares = [sum(each >= count for each in lived) / len(lived) for count in COUNTS]
        curves[f"{name}, {design.part.name}"] = shares
    if options.svg:
        options.svg.write_text(picture(curves))


if __name__ == "__main__":
    main()
