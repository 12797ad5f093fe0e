"""Ask ABC whether two netlists are the same."""

import tempfile
from pathlib import Path

from bitmend.netlist.blif import write_blif
from bitmend.netlist.netlist import Netlist
from support.outside import require, run


def equivalent(first, second, command="cec"):
    """Each is a netlist or a BLIF file. ``cec`` pairs latches by name; ``dsec`` needs no names."""
    require("berkeley-abc")
    with tempfile.TemporaryDirectory() as folder:
        for name, circuit in ("a.blif", first), ("b.blif", second):
            if isinstance(circuit, Netlist):
                write_blif(circuit, Path(folder, name))
            else:
                Path(folder, name).write_bytes(circuit.read_bytes())
        said = run("berkeley-abc", "-c", f"{command} a.blif b.blif", cwd=folder).lower()
    same, different = "networks are equivalent" in said, "not equivalent" in said
    assert same != different, said
    return same
