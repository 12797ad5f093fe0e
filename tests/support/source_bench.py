"""Run a design's Verilog source under Icarus, on Yosys's models of the iCE40 cells or others.

For each row: apply the inputs; the clocks rise; they fall; sample the outputs. The outside drives
an inout weakly, so that the strength on the pin tells what the chip itself drives.
"""

import shutil
import tempfile
from collections import defaultdict
from pathlib import Path

from support.manifest import bus_of
from support.outside import require, run

BENCH = """
module bench;
  reg [{width}:1] rows[1:{cycles}];
  integer cycle;
  {declarations}
  {top} dut ({connections});
  {stubs}
  initial begin
    $readmemb("stimulus.mem", rows);
    for (cycle = 1; cycle <= {cycles}; cycle = cycle + 1) begin
      #10 {{{columns}}} = rows[cycle];
      #10 {rise}
      #10 {fall}
      #10 $display("{strengths}", {outputs});
    end
    $finish(0);
  end
endmodule
"""


def run_source(source, manifest, ports, stimulus, top="top", models=None):
    """One row of ``{port: "0", "1", "z" or "x"}`` for each row of the stimulus."""
    require("yosys", "iverilog", "vvp")
    with tempfile.TemporaryDirectory() as scratch:
        bench = _bench(manifest, ports, stimulus, top)
        Path(scratch, "bench.v").write_text("\n".join([_cell_models(models), source, bench]))
        Path(scratch, "stimulus.mem").write_text(
            "".join("".join(row.values()) + "\n" for row in stimulus)
        )
        options = "-g2012", "-DNO_ICE40_DEFAULT_ASSIGNMENTS", "-s", "bench", "-o", "bench"
        run("iverilog", *options, "bench.v", cwd=scratch)
        lines = run("vvp", "-n", "bench", cwd=scratch).splitlines()
    assert len(lines) == len(stimulus), lines[:10]
    outputs = manifest.outputs(ports)
    return [dict(zip(outputs, map(_driven, line.split()), strict=True)) for line in lines]


def _cell_models(cells):
    """Under ``-g2012`` a start value is no event, so a clock makes no edge at time 0.

    Nor does it wake an ``always @*``, which would then stay unknown; ``always_comb`` runs anyway.
    """
    home = Path(shutil.which("yosys")).resolve().parents[1]
    cells = cells or home / "share/yosys/ice40/cells_sim.v"
    return cells.read_text().replace("always @*", "always_comb")


def _driven(strength):
    """What the chip drives, from Verilog's ``%v``."""
    if strength in ("HiZ", "Pu0", "Pu1", "We1"):
        return "z"
    return {"St0": "0", "St1": "1"}.get(strength, "x")


def _bench(manifest, ports, stimulus, top):
    """Each clock and column is a register with an escaped name, such as ``\\pll0.out``."""
    buses = defaultdict(int)
    for port in ports:
        buses[bus_of(port)] += 1
    columns = list(stimulus[0])
    outputs = manifest.outputs(ports)

    def pin(port):
        return f"pin_{port}" if "[" in port else f"pin_{port}[0]"

    lines = [f"wire [{width - 1}:0] pin_{bus};" for bus, width in buses.items()]
    for name in manifest.clocks + columns:
        lines.append(f"reg \\{name} = 0;")
        if inout := manifest.inout(name):
            lines.append(f"assign (pull0, pull1) {pin(name)} = \\{name} ;")
            if inout.get("pulled_up"):
                lines.append(f"pullup (weak1) ({pin(name)});")
        elif name in ports:
            lines.append(f"assign {pin(name)} = \\{name} ;")

    return BENCH.format(
        top=top,
        width=len(columns),
        cycles=len(stimulus),
        declarations="\n  ".join(lines),
        connections=", ".join(f".{bus}(pin_{bus})" for bus in buses),
        stubs=manifest.stubs,
        columns=", ".join(f"\\{name} " for name in columns),
        rise="".join(f"\\{name} = 1;" for name in manifest.clocks) or ";",
        fall="".join(f"\\{name} = 0;" for name in manifest.clocks) or ";",
        strengths=" ".join(["%v"] * len(outputs)),
        outputs=", ".join(map(pin, outputs)),
    )
