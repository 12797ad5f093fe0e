"""The size and speed of the report of `soc`, and how smoothly the map of an LX60 pans.

    python benchmarks/report.py [--run RUN] [--keep FOLDER]

Without --run, the exhaustive campaign on the shared `soc` is run first. No design here fills an
LX60, so its map gets seeded random verdicts in every tile, which is the most that it can draw.
Chromium runs with no GPU. Its CPU time, of all processes, holds on a busy machine too.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import bitmend
from bitmend.design.family import find_part
from bitmend.report import assets
from bitmend.report.floor import NOWHERE, floor_of
from bitmend.report.maps import VERDICTS
from bitmend.report.marks import Marks, chip_map

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.browser import chromium, watched_page
from support.outside import SHARED

MOST_MEGABYTES, MOST_SECONDS, MOST_MS_A_FRAME = 10, 2, 1000 / 30
MARKS, FRAMES, LOADS = 1_000_000, 120, 3
ZOOMS = {"tiles, nearly all": 1.1, "tiles, with counts": 5, "bits, many": 13, "bits, few": 50}

PAN = """async ([zoom, frames]) => {
    chipMap.fit();
    chipMap.zoom(zoom);
    const stamps = [];
    for (let frame = 0; frame <= frames; frame++) {
        chipMap.view.pan(8 * Math.cos(frame / 20), 12 * Math.sin(frame / 10));
        chipMap.redraw();
        stamps.push(await new Promise(requestAnimationFrame));
    }
    return stamps;
}"""


def soc_run(folder):
    source = SHARED / "data" / "ice40" / "soc"
    design = bitmend.open_design(source / "design.bin", pcf=source / "design.pcf", clocks="clk")
    bitmend.run_campaign(design, bitmend.read_stimulus(source / "stimulus.csv"), out=folder)
    return folder


def write_full_lx60(path):
    part, random = find_part("xc4vlx60"), np.random.default_rng(0)
    bits = np.sort(random.choice(part.bit_count, MARKS, replace=False))
    bits = bits[floor_of(part).tiles_of(bits) != NOWHERE]
    data = chip_map(part, VERDICTS, Marks(random.integers(4, size=len(bits)), bits))
    path.write_text(
        f'<!doctype html><meta charset="utf-8"><style>{assets.style()}</style>'
        '<body class="bitmend"><div id="map" style="height: 860px"></div>'
        f'<script id="map-data" type="text/plain">{assets.packed(data)}</script>'
        f"<script>{assets.script()}{assets.static('report.js')}</script>",
        "utf-8",
    )
    return len(bits)


def cpu_clock(page):
    """Gives the CPU seconds that all of Chromium's processes have spent since this call."""
    session = page.context.browser.new_browser_cdp_session()

    def spent():
        processes = session.send("SystemInfo.getProcessInfo")["processInfo"]
        return {each["id"]: each["cpuTime"] for each in processes}

    before = spent()
    return lambda: sum(seconds - before.get(process, 0) for process, seconds in spent().items())


def load(page, path):
    """Wall and CPU seconds until the map is drawn."""
    clock, began = cpu_clock(page), time.monotonic()
    page.goto(path.as_uri())
    page.wait_for_selector("#map[data-drawn]")
    return time.monotonic() - began, clock()


def measure_soc(browser, run, path):
    began = time.process_time()
    bitmend.write_report(run, path)
    megabytes = path.stat().st_size / 1e6
    print(f"soc: {megabytes:.1f} MB, written in {time.process_time() - began:.1f} CPU s")
    loads = []
    for _ in range(LOADS):
        with watched_page(browser, 1920, 1080) as page:
            loads.append(load(page, path))
    wall, cpu = np.median(loads, axis=0)
    print(f"soc: drawn after {wall:.2f} s, of {cpu:.2f} CPU s (median of {LOADS})")
    return megabytes < MOST_MEGABYTES and wall < MOST_SECONDS


def measure_lx60(browser, path):
    marks, is_smooth = write_full_lx60(path), True
    with watched_page(browser, 1920, 1080) as page:
        wall, cpu = load(page, path)
        size = path.stat().st_size / 1e6
        print(f"LX60: {marks:,} marks, {size:.1f} MB, drawn after {wall:.2f} s, of {cpu:.2f} CPU s")
        for name, zoom in ZOOMS.items():
            clock = cpu_clock(page)
            usual, slow = np.percentile(np.diff(page.evaluate(PAN, [zoom, FRAMES])), (50, 95))
            cpu = 1000 * clock() / FRAMES
            print(f"  {name:20} a frame in {usual:.1f} ms, 95% in {slow:.1f}; {cpu:.1f} CPU ms")
            is_smooth &= usual <= MOST_MS_A_FRAME
    return is_smooth


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--run", type=Path, help="a finished campaign on soc")
    parser.add_argument("--keep", type=Path, help="a folder for the run and the pages")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        run = arguments.run or soc_run(folder / "soc")
        with chromium() as browser:
            met = [
                measure_soc(browser, run, folder / "soc.html"),
                measure_lx60(browser, folder / "lx60.html"),
            ]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
