"""Netlists built in code."""

from operator import and_

import pytest

from bitmend.errors import InputError
from bitmend.netlist.netlist import Block, Lut, Netlist


def test_first_input_of_a_gate_is_the_lowest_bit_of_its_entry():
    netlist = Netlist()
    a, b = netlist.input_bus("x", 2)

    y = netlist.gate(lambda a, b: a and not b, a, b, output="y")

    assert netlist.luts == [Lut((a, b), 0b0010, y)]
    assert netlist.net_names[2:] == ["x[0]", "x[1]", "y"]


def test_table_must_fit_the_inputs():
    netlist = Netlist()
    with pytest.raises(ValueError, match="0x10 is no truth table of 2 inputs"):
        netlist.lut(netlist.input_bus("x", 2), 16)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda n, a: n.output("y", n.net("loose")), "nothing drives 'loose'"),
        (lambda n, a: n.lut([], 1, output=a), "'a' has two drivers"),
        (lambda n, a: n.output("a", a), "two ports are named 'a'"),
    ],
)
def test_check_names_what_is_wrong(spoil, message):
    netlist = Netlist(source="made")
    a = netlist.input("a")
    netlist.check()
    spoil(netlist, a)

    with pytest.raises(InputError, match=f"^made: {message}$"):
        netlist.check()


def test_sweep_keeps_only_what_outputs_and_blocks_depend_on():
    netlist = Netlist()
    clock, a, b, idle = map(netlist.input, ("clk", "a", "b", "idle"))
    state, dead = netlist.net("state"), netlist.net("dead")
    netlist.flip_flop(netlist.gate(and_, a, state), clock, output=state)
    netlist.flip_flop(netlist.gate(and_, idle, dead), clock, output=dead)
    netlist.add(Block("SB_WARMBOOT", "boot", inputs={"BOOT": (b,)}))
    netlist.output("q", state)

    swept = netlist.swept()

    assert [port.name for port in swept.ports] == ["clk", "a", "b", "q"]
    assert list(swept.cells()) == [netlist.luts[0], netlist.flip_flops[0], *netlist.blocks]
