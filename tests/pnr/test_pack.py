from operator import and_, not_, xor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitmend.design.family import find_part
from bitmend.errors import InputError
from bitmend.netlist.netlist import ONE, ZERO, Block, Direction, Latch, Lut, Netlist, Port
from bitmend.pnr.flow import implement
from bitmend.pnr.pack import Pinout, pack
from bitmend.pnr.pack.tables import reduced
from support.netlists import accumulator, interpret, random_rows, run_layout, tangle


def logic_cells(netlist, device):
    instances = pack(netlist, find_part(device)).implementation.instances
    return [each for each in instances if each.type.name == "lutff"]


def refusal(netlist, device, **pinout):
    with pytest.raises(InputError) as caught:
        pack(netlist, find_part(device), Pinout(**pinout))
    return str(caught.value)


def value_of(lut, levels):
    return lut.table >> sum(levels[net] << pin for pin, net in enumerate(lut.inputs)) & 1


@given(st.lists(st.integers(0, 5), max_size=6), st.integers(0, 2**64 - 1))
def test_a_reduced_lut_has_the_same_function_of_only_the_nets_that_matter(inputs, table):
    lut = Lut(tuple(inputs), table % (1 << (1 << len(inputs))), 9)
    cases = [[0, 1, n & 1, n >> 1 & 1, n >> 2 & 1, 1 - (n >> 2 & 1)] for n in range(8)]

    smaller = reduced(lut, {5: 4})

    values = [value_of(lut, levels) for levels in cases]
    assert [value_of(smaller, levels) for levels in cases] == values
    matter = [2 + k for k in range(3) if any(values[n] != values[n ^ 1 << k] for n in range(8))]
    assert sorted(smaller.inputs) == matter


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("device", "widest"), [("hx1k", 4), ("island6", 6)])
def test_random_netlist_runs_on_the_twin_as_it_is_interpreted(device, widest, seed):
    netlist = tangle(seed, widest=widest, asynchronous=device == "hx1k")
    rows = random_rows(netlist, seed)

    layout = implement(netlist, find_part(device), seed=seed, effort=0.1)

    assert run_layout(layout, rows) == interpret(netlist, rows)


def test_a_chain_longer_than_a_column_is_cut_and_still_carries():
    netlist = accumulator(80)  # the LP384 has 64 cells in a column
    rows = random_rows(netlist, 1)
    expected = interpret(netlist, rows)

    assert run_layout(implement(netlist, find_part("lp384")), rows) == expected
    assert {row["y[8]"] for row in expected} == {0, 1}


def test_a_counter_takes_one_cell_for_each_bit():
    netlist = Netlist()
    clock, carry = netlist.input("clk"), ONE
    for bit in range(12):
        state = netlist.net()
        netlist.flip_flop(netlist.gate(xor, state, carry), clock, output=state)
        carry = netlist.carry(state, ZERO, carry)
        netlist.output(f"q{bit}", state)

    assert len(logic_cells(netlist, "hx1k")) == 12


def test_the_luts_around_a_flip_flop_that_starts_high_absorb_its_inversion():
    netlist = Netlist()
    clock, a, b = map(netlist.input, ("clk", "a", "b"))
    state = netlist.flip_flop(netlist.gate(and_, a, b), clock, initial=1)
    netlist.output("y", netlist.gate(xor, state, a))

    assert len(logic_cells(netlist, "hx1k")) == 2


def test_copies_of_a_cell_are_not_merged():
    netlist = Netlist()
    a = netlist.input("a")
    netlist.output_bus("y", [netlist.gate(not_, a) for _ in range(3)])

    assert len(logic_cells(netlist, "hx1k")) == 3


def test_packing_leaves_its_netlist_alone():
    netlist = tangle(3)
    before = repr(vars(netlist))

    pack(netlist, find_part("hx1k"))

    assert repr(vars(netlist)) == before


def test_what_a_device_lacks_is_refused_by_name():
    def around(add):
        netlist = Netlist(source="a.v")
        inputs, held = netlist.input_bus("a", 5), netlist.net("held")
        add(netlist, inputs, held)
        netlist.output("y", held)
        return netlist

    latch = around(lambda n, a, q: n.add(Latch(a[0], a[1], q)))
    wide = around(lambda n, a, q: n.gate(lambda *bits: all(bits), *a, output=q))
    cleared = around(
        lambda n, a, q: n.flip_flop(a[0], a[1], reset=a[2], asynchronous=True, output=q)
    )
    dsp = around(lambda n, a, q: n.add(Block("SB_MAC16", "mul", outputs={"CO": (q,)})))
    cascade = around(lambda n, a, q: n.add(Block("SB_MAC16", "mul", outputs={"ACCUMCO": (q,)})))
    ram = around(
        lambda n, a, q: n.add(Block("SB_RAM40_4K", "m", {"READ_MODE": 7}, {}, {"RDATA": (q,)}))
    )

    assert refusal(latch, "hx1k") == "a.v: 'held' is held by a latch, and the hx1k has no latches"
    assert (
        refusal(wide, "hx1k")
        == "a.v: 'held' comes from a LUT of 5 inputs, and the hx1k has LUTs of 4"
    )
    assert (
        refusal(cleared, "island6")
        == "a.v: 'held' has an asynchronous set or reset, and the island6 has none"
    )
    assert refusal(dsp, "hx1k") == "a.v: the SB_MAC16 'mul' cannot be built on the hx1k"
    assert refusal(cascade, "up5k") == "a.v: ACCUMCO of the SB_MAC16 'mul' cannot be connected"
    assert refusal(ram, "hx1k") == "a.v: the SB_RAM40_4K 'm' cannot be built with READ_MODE = 7"


def clocked_through(block_type, pad_pin, output):
    netlist = Netlist(source="a.v")
    pad, clock = netlist.net("clk"), netlist.net("inner")
    netlist.ports.append(Port("clk", Direction.INPUT, pad))
    way = "inputs" if block_type == "SB_GB" else "pads"
    parameters = {"PIN_TYPE": 1} if block_type == "SB_GB_IO" else {}
    netlist.add(
        Block(block_type, "b", parameters, outputs={output: (clock,)}, **{way: {pad_pin: (pad,)}})
    )
    netlist.output("y", netlist.flip_flop(netlist.input("a"), clock))
    return netlist


@pytest.mark.parametrize(
    ("block_type", "pin"), [("SB_GB", "USER_SIGNAL_TO_GLOBAL_BUFFER"), ("SB_GB_IO", "PACKAGE_PIN")]
)
def test_a_global_buffer_carries_the_clock(block_type, pin):
    layout = implement(clocked_through(block_type, pin, "GLOBAL_BUFFER_OUTPUT"), find_part("hx1k"))

    names = [n for wire in layout.net_names() for n in find_part("hx1k").fabric.wire_names(wire)]
    assert any("glb_netwk" in name for name in names)
    assert run_layout(layout, [{"a": 1}, {"a": 0}]) == [{"y": 1}, {"y": 0}]


def test_blocks_that_are_wired_to_certain_pins_refuse_others():
    pads = {"clk": find_part("hx1k").packages["tq144"]["1"]}
    buffer = clocked_through("SB_GB_IO", "PACKAGE_PIN", "GLOBAL_BUFFER_OUTPUT")
    pll = clocked_through("SB_PLL40_PAD", "PACKAGEPIN", "PLLOUTGLOBAL")

    assert refusal(buffer, "hx1k", pads=pads) == (
        "a.v: GLOBAL_BUFFER_OUTPUT of the SB_GB_IO 'b' needs a pin that is wired to a global net"
    )
    assert refusal(pll, "hx1k", pads=pads) == (
        "a.v: no site for the SB_PLL40_PAD 'b' has the pins that it needs"
    )
