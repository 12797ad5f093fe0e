"""Synthesise the shared `soc`, a PicoRV32 with its RAM, to Yosys's JSON.

    python benchmarks/soc_source.py OUT.json

The processor's source comes from the package pythondata-cpu-picorv32. The Yosys on PATH does the
work, as it did for the shared bitstream, so that every placer and router gets the same netlist.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

SHARED = Path(os.environ.get("BITMEND_SHARED") or Path(__file__).resolve().parents[2] / "shared")
SOC = SHARED / "data/ice40/soc"
DEVICE, PACKAGE = "hx8k", "ct256"


def soc_json(out):
    """Write the netlist to the file ``out``, and give its path."""
    import pythondata_cpu_picorv32 as picorv32

    if not SOC.is_dir() or not shutil.which("yosys"):
        sys.exit(f"this needs {SOC} and yosys")
    with tempfile.TemporaryDirectory() as folder:
        for source in SOC / "top.v", Path(picorv32.data_location, "picorv32.v"):
            shutil.copyfile(source, Path(folder, source.name))
        subprocess.run([sys.executable, SOC / "make_program.py"], cwd=folder, check=True)
        script = "synth_ice40 -top top -json soc.json"
        subprocess.run(["yosys", "-q", "-p", script, "top.v", "picorv32.v"], cwd=folder, check=True)
        return Path(shutil.copyfile(Path(folder, "soc.json"), out))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    soc_json(sys.argv[1])
