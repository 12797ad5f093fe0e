"""What ``tests/designs/NAME/design.toml`` says of a design, and the stimulus that follows."""

import random
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

START_CYCLES = 2


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """Wherever a port is named, the name of a bus stands for each of its bits."""

    device: str
    package: str
    cycles: int
    inputs: dict[str, float]
    """The chance that each input is high."""
    inouts: dict[str, dict] = field(default_factory=dict)
    """The chip drives one while the input ``driven_while`` is high. It may be ``pulled_up``."""
    clocks: list[str] = field(default_factory=list)
    """Pulsed in every cycle."""
    clock_columns: list[str] = field(default_factory=list)
    """In the stimulus. In a row where one of them changes, nothing else does."""
    starts_high: list[str] = field(default_factory=list)
    """High for the first ``START_CYCLES``, as a reset is."""
    stubs: str = ""
    """Verilog for the bench, to drive the outputs of cells that Yosys has no model of."""
    keyed: bool = False
    """Whether ``ice40_key.py`` can judge it."""
    source: str = "design.v"
    nextpnr: list[str] = field(default_factory=lambda: ["nextpnr-ice40"])
    """The command that places and routes it."""
    given: str | None = None
    """A shared folder with the source, the pin file and the bitstream. Then nothing is built."""
    errata: dict[str, str] = field(default_factory=dict)
    """Replacements that make a given source say what its bitstream does."""

    @classmethod
    def read(cls, path: Path):
        return cls(**tomllib.loads(path.read_text()))

    def inout(self, port):
        return self.inouts.get(bus_of(port))

    def chance(self, port):
        return self.inputs.get(port, self.inputs.get(bus_of(port)))

    def outputs(self, ports):
        """The columns of a trace, inouts among them."""
        clocks = self.clocks + self.clock_columns
        return [port for port in ports if port not in clocks and self.chance(port) is None]


def bus_of(port):
    return port.partition("[")[0]


def random_stimulus(manifest, ports, seed=1):
    """One row of ``{port: "0", "1" or "z"}`` for each cycle."""
    rng = random.Random(seed)
    inputs = [port for port in ports if manifest.chance(port) is not None]
    inouts = {port: inout for port in ports if (inout := manifest.inout(port))}
    row = dict.fromkeys(manifest.clock_columns, "0")
    rows = []
    for cycle in range(manifest.cycles):
        starting = cycle < START_CYCLES
        if manifest.clock_columns and not starting and rng.random() < 0.5:
            clock = rng.choice(manifest.clock_columns)
            row[clock] = "1" if row[clock] == "0" else "0"
        else:
            row |= {port: "01"[rng.random() < manifest.chance(port)] for port in inputs}
            if starting:
                row |= {port: "1" for port in row if bus_of(port) in manifest.starts_high}
            for port, inout in inouts.items():
                levels = "01z" if inout.get("pulled_up") else "01"
                row[port] = "z" if row[inout["driven_while"]] == "1" else rng.choice(levels)
        rows.append(row.copy())
    return rows
