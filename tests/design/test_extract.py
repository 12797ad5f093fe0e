"""Netlists traced from bits, beside the netlists from which the bits were set."""

from dataclasses import replace

import pytest

from bitmend.design.design import open_design
from bitmend.design.extract import extract
from bitmend.faults.fault_list import resolve
from bitmend.faults.table import FaultTable
from bitmend.netlist.netlist import ONE, ZERO, Direction, Netlist
from support import designs
from support.abc import equivalent
from support.island import counter, random_netlist, scattered
from support.outside import run


def defect_on(design, net, kind):
    fabric = design.part.fabric
    names = [fabric.wire_names(wire)[0] for wire, name in design.net_names.items() if name == net]
    driver = next(name for name in names if name.endswith("/out"))
    return resolve([f"{driver} {kind}"], design.part).table


def opened(name):
    built = designs.build(name)
    return open_design(built.asc, pcf=built.pcf)


@pytest.mark.parametrize("seed", range(6))
def test_traced_netlist_is_the_one_that_was_put_in(seed):
    source = random_netlist(seed, flip_flops=seed % 2 * 4)

    netlist = extract(scattered(source, seed))

    netlist.check()
    assert len(netlist.luts) <= len(source.luts)
    assert max(len(lut.inputs) for lut in netlist.luts) > 4
    assert equivalent(source, netlist, "cec")
    assert not source.flip_flops or equivalent(source, netlist, "dsec")


def test_stuck_wire_is_traced_as_its_constant():
    design, stuck = scattered(counter(), seed=1), counter()
    stuck.flip_flops[1] = replace(stuck.flip_flops[1], data=ZERO)

    netlist = extract(design, defect_on(design, "next_high", "sa0"))

    assert equivalent(stuck, netlist, "dsec")
    assert not equivalent(counter(), netlist, "dsec")


def test_open_wire_is_traced_as_undefined():
    design = scattered(counter(), seed=1)

    netlist = extract(design, defect_on(design, "next_low", "open"))

    (block,) = netlist.blocks
    assert (block.type, block.parameters) == ("undefined", {"reason": "open wire"})
    assert block.drives[0] in [flip_flop.data for flip_flop in netlist.flip_flops]


def test_tri_state_pad():
    source = Netlist()
    source.output("heard", source.inout("pad", source.input("d"), enable=source.input("oe")))

    netlist = extract(scattered(source, seed=1))

    netlist.check()
    pad, heard = netlist.ports[2:]
    assert (pad.direction, heard.enable) == (Direction.INOUT, ONE)
    assert pad.enable > ONE


def test_ice40_with_carries_is_what_yosys_makes_of_its_source(tmp_path):
    built = designs.build("mult")
    source = designs.SOURCES / "mult" / "design.v"
    script = "synth -flatten -top top; setundef -zero -init; dffunmap; write_blif source.blif"
    run("yosys", "-q", "-p", script, source, cwd=tmp_path)

    netlist = extract(open_design(built.bin, pcf=built.pcf))

    assert equivalent(tmp_path / "source.blif", netlist, "dsec")


def test_ice40_flip_flops_keep_their_edges_and_resets():
    netlist = extract(opened("flip_flops"))

    kinds = {(ff.falling, ff.asynchronous, ff.reset_value) for ff in netlist.flip_flops}
    resets = (False, 0), (True, 0), (True, 1)
    assert kinds == {(falling, *reset) for falling in (False, True) for reset in resets}


def test_memory_shows_an_upset_of_its_contents():
    design = opened("fifo")
    (memory,) = extract(design).blocks[:1]
    bit = design.part.find_bit(f"{memory.name}[3][5]")

    (upset,) = extract(design, FaultTable.of_upsets([bit])).blocks[:1]

    assert memory.parameters["contents"] ^ upset.parameters["contents"] == 1 << 3 * 16 + 5


@pytest.mark.parametrize("name", ["io_modes", "latch", "pll_core", "dsp", "spram"])
def test_every_net_that_is_read_has_a_driver(name):
    design = opened(name)

    netlist = extract(design)

    netlist.check()
    assert [port.name for port in netlist.ports if port.reads] == list(design.outputs)
