"""The designs under ``tests/designs``, built on demand with Yosys, nextpnr and IceStorm.

A build is kept under ``build/designs`` until its sources, these scripts or the tools change.
"""

import csv
import fcntl
import hashlib
import shutil
import sysconfig
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from support.manifest import Manifest, random_stimulus
from support.outside import CHECKOUT, require, run, shared
from support.source_bench import run_source

SOURCES = CHECKOUT / "tests" / "designs"
BUILDS = CHECKOUT / "build" / "designs"
TOOLS = "yosys", "nextpnr-ice40", "icepack", "iceunpack", "iverilog", "vvp"

MANIFESTS = {
    path.parent.name: Manifest.read(path) for path in sorted(SOURCES.glob("*/design.toml"))
}
NAMES = list(MANIFESTS)
KEYED = [name for name, manifest in MANIFESTS.items() if manifest.keyed]


@dataclass(frozen=True)
class Built:
    """The files of one design. They are shared between tests, so none may be changed."""

    manifest: Manifest
    folder: Path

    @property
    def asc(self):
        return self.folder / "design.asc"

    @property
    def bin(self):
        return self.folder / "design.bin"

    @property
    def pcf(self):
        return self.folder / "design.pcf"

    @property
    def routed(self):
        """nextpnr's JSON. A design whose bitstream is given has none."""
        return self.folder / "routed.json"

    @property
    def stimulus(self):
        return self.folder / "stimulus.csv"

    @property
    def expected(self):
        """The trace of the Verilog source under Icarus, with cells 0, 1, z and x."""
        return self.folder / "expected.csv"


def build(name) -> Built:
    require(*TOOLS)
    manifest = MANIFESTS[name]
    home = shared(manifest.given) if manifest.given else SOURCES / name
    verilog = (home / manifest.source).resolve()
    scripts = [Path(__file__).with_stem(stem) for stem in ("designs", "manifest", "source_bench")]
    version = digest(verilog, *home.glob("design.*"), SOURCES / name / "design.toml", *scripts)
    built = Built(manifest, BUILDS / f"{name}-{version}")

    with locked(built.folder):
        if not built.expected.exists():
            shutil.copyfile(home / "design.pcf", built.pcf)
            if manifest.given:
                shutil.copyfile(home / "design.bin", built.bin)
                run("iceunpack", built.bin, built.asc)
            else:
                _implement(verilog, built)
            ports = read_ports(built.pcf)
            stimulus = random_stimulus(manifest, ports)
            write_rows(built.stimulus, stimulus)
            source = _corrected(verilog.read_text(), manifest.errata)
            write_rows(built.expected, run_source(source, manifest, ports, stimulus))
    return built


def _implement(verilog, built):
    manifest = built.manifest
    run("yosys", "-q", "-p", "synth_ice40 -top top -json netlist.json", verilog, cwd=built.folder)
    nextpnr, *options = manifest.nextpnr
    run(
        shutil.which(nextpnr, path=sysconfig.get_path("scripts")) or nextpnr,
        *("--quiet", "--seed", "1", *options),
        *(f"--{manifest.device}", "--package", manifest.package, "--pcf", built.pcf.name),
        *("--json", "netlist.json", "--asc", built.asc.name, "--write", built.routed.name),
        cwd=built.folder,
    )
    run("icepack", built.asc, built.bin)


def _corrected(source, errata):
    for wrong, right in errata.items():
        assert source.count(wrong) == 1, wrong
        source = source.replace(wrong, right)
    return source


def read_ports(pcf):
    return [line.split()[1] for line in pcf.read_text().splitlines() if line.startswith("set_io")]


def read_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def write_rows(path, rows):
    """The file appears whole or not at all."""
    draft = path.with_suffix(".draft")
    with draft.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    draft.replace(path)


def digest(*files):
    """A short name for the contents of some files and the installed tools."""
    tools = [Path(shutil.which(tool)).stat() for tool in TOOLS]
    contents = hashlib.sha256(repr([(tool.st_size, tool.st_mtime) for tool in tools]).encode())
    for path in sorted(files):
        contents.update(path.read_bytes())
    return contents.hexdigest()[:12]


@contextmanager
def locked(folder):
    """Make the folder, and keep other test processes out of it."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
