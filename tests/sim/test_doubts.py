"""What the twin does not model is never harmless, and an uncertain verdict says why."""

from operator import not_, xor

import pytest

from bitmend.fabric.cells import Role
from bitmend.faults.fault_list import resolve
from bitmend.faults.outcomes import Verdict
from bitmend.faults.table import Edit
from bitmend.sim.judge import Judge
from support.breadboard import PADS, Breadboard, toggle_with_reset_from_logic, waveform
from support.plain import gathered, table_of, upset
from support.plain_cases import opened, surroundings_of
from support.plain_decoder import Decoder, bits_of


def outcomes(design, stimulus, faults):
    """The set of (verdict, reason) that some faults get."""
    _, verdicts, _, reasons = gathered(Judge(design, stimulus, table_of(faults)))
    return set(zip(map(Verdict, verdicts), reasons, strict=True))


def route_to(design, wire):
    """The wires from a cell's output up to this one."""
    decoder, route = Decoder(design.configuration, {}), []
    while isinstance(wire, int) and wire < design.part.fabric.wire_count:
        route.append(wire)
        wire = decoder.wire(wire)
    return route


def damage_to(design, route):
    """Each wire stuck or open, and an upset of each bit that is set in the muxes on the way."""
    bits = [bit for wire in route for bit in bits_of(design.part.fabric, wire)]
    kinds = Edit.WIRE_STUCK_1, Edit.WIRE_OPEN
    defects = [[(kind, wire, -1)] for wire in route for kind in kinds]
    return defects + [upset(bit) for bit in bits if design.configuration[bit]]


def pll_of(design):
    return design.ports["pll0.out"].usage.cell


@pytest.mark.parametrize("name", ["corpus_hx1k_pll", "pll_core", "pll_pad", "pll_two_outputs"])
def test_every_bit_of_a_used_pll_is_uncertain(name):
    design, stimulus = opened(name)
    pll = pll_of(design)
    faults = [upset(bit) for field in pll.site.fields for bit in pll.bits(field)]

    assert len(faults) >= 40
    assert outcomes(design, stimulus, faults) == {(Verdict.UNCERTAIN, "PLL in use")}


def test_dividers_of_a_pll_that_is_off_are_unused():
    design, stimulus = opened("tiny")
    [pll] = design.part.fabric.cells(Role.CLOCK_SOURCE)

    assert outcomes(design, stimulus, [*map(upset, pll.bits("DIVF"))]) == {(Verdict.UNUSED, "")}


@pytest.mark.parametrize(
    ("name", "pin"),
    [("pll_core", "REFERENCECLK"), ("pll_core", "RESETB"), ("pll_pad", "PACKAGEPIN")],
)
def test_route_to_a_used_pll_is_never_harmless(name, pin):
    design, stimulus = opened(name)
    route = route_to(design, pll_of(design).wire(pin))
    faults = damage_to(design, route)
    if pin == "RESETB":  # it is high by design
        faults = [fault for fault in faults if fault[0][0] != Edit.WIRE_STUCK_1]

    found = outcomes(design, stimulus, faults)

    assert (Verdict.UNCERTAIN, "PLL in use") in found
    assert not any(verdict.harmless for verdict, _ in found)


@pytest.mark.parametrize("name", ["tiny", "pll_core", "rgb"])
def test_io_standard_of_a_used_pad_is_uncertain(name):
    design, stimulus = opened(name)
    pads = [port.usage.cell for port in design.ports.values() if port.pin]
    faults = [upset(bit) for pad in pads for f in ("lvds", "nearby_lvds") for bit in pad.bits(f)]

    assert faults
    assert outcomes(design, stimulus, faults) == {(Verdict.UNCERTAIN, "I/O standard of a used pad")}


def test_route_to_warm_boot_is_never_harmless():
    board = Breadboard()
    reboot, d, q = map(board.cell, ("X12Y0/io_0", "X0Y4/io_0", "X0Y4/io_1"))
    [warm_boot] = board.part.fabric.cells(Role.INTERNAL)
    board.output(q, board.input(d))
    board.connect(warm_boot, BOOT=board.input(reboot))
    design = board.design(reboot=reboot, d=d, q=q)
    route = route_to(design, warm_boot.wire("BOOT"))

    found = outcomes(design, waveform(reboot="0000", d="0101"), damage_to(design, route))

    assert reboot.wire("D_IN_0") in route
    assert found == {(Verdict.UNCERTAIN, "warm boot")}


def test_fault_that_drives_an_idle_warm_boot_pin_is_not_harmless():
    design, stimulus = opened("tiny")
    table = resolve(["X12Y0/fabout sa1"], design.part).table

    _, [verdict], _, [reason] = gathered(Judge(design, stimulus, table))

    assert (verdict, reason) == (Verdict.UNCERTAIN, "warm boot")


def test_unmodelled_source_cannot_hide_behind_an_output_that_is_undefined_anyway():
    board = Breadboard()
    d, q = board.cell("X6Y0/io_1"), board.cell("X6Y0/io_0")
    undriven = board.part.fabric.find_wire("X6Y1/sp4_h_r_0")
    board.output(q, board.lut(board.cell("X6Y1/lutff_0"), xor, board.input(d), undriven))
    [pll] = board.part.fabric.cells(Role.CLOCK_SOURCE)
    takes_the_pad_of_d = upset(pll.bits("PLLTYPE")[1])

    found = outcomes(board.design(d=d, q=q), waveform(d="0101"), [takes_the_pad_of_d])

    [(verdict, reason)] = found
    assert verdict == Verdict.UNCERTAIN
    assert "PLL output" in reason


def test_column_buffer_is_named_where_its_level_matters():
    board = Breadboard()
    clk, reset, q, _ = map(board.cell, PADS)
    flop, fabric = board.cell("X1Y5/lutff_0"), board.part.fabric
    board.output(q, board.lut(flop, not_, flop.wire("out")))
    board.set(flop, dff_enable=1)
    column = fabric.find_wire("X1Y5/glb_column_0")
    board.connect(flop, clk=board.input(clk), s_r=column)
    [switches_on] = bits_of(fabric, column)
    board.bits[switches_on] = 1
    design = board.design(["clk"], clk=clk, reset=reset, q=q)

    found = outcomes(design, waveform(reset="0000"), [upset(switches_on)])

    assert found == {(Verdict.UNCERTAIN, "column buffer off")}


def test_two_column_buffers_that_are_off_may_hold_different_levels():
    board = Breadboard()
    unused, q, *_ = map(board.cell, PADS)
    columns = [board.part.fabric.find_wire(f"X1Y5/glb_column_{n}") for n in (0, 1)]
    board.output(q, board.lut(board.cell("X1Y5/lutff_0"), xor, *columns))
    switches = [bit for column in columns for bit in bits_of(board.part.fabric, column)]
    board.bits[switches] = 1
    both_off = [edit for bit in switches for edit in upset(bit)]

    found = outcomes(board.design(unused=unused, q=q), waveform(unused="00"), [both_off])

    assert found == {(Verdict.UNCERTAIN, "several unknown levels, which may differ")}


def test_glitch_is_named_where_a_reset_from_logic_becomes_asynchronous():
    design, flop = toggle_with_reset_from_logic()

    found = outcomes(design, waveform(a="0111", b="0111"), [upset(*flop.bits("async_set_reset"))])

    assert found == {(Verdict.UNCERTAIN, "glitch or race on a clock or an asynchronous reset")}


def test_race_is_named_where_a_data_pin_is_given_the_clock():
    board = Breadboard()
    clk, d, q, _ = map(board.cell, PADS)
    flop = board.cell("X1Y5/lutff_0")
    board.output(q, board.lut(flop, lambda d, clk: d, board.input(d), board.input(clk)))
    board.set(flop, dff_enable=1)
    board.connect(flop, clk=board.input(clk))
    design = board.design(["clk"], clk=clk, d=d, q=q)

    found = outcomes(design, waveform(d="0101"), [upset(flop.bits("lut")[0])])

    assert found == {(Verdict.UNCERTAIN, "glitch or race on a clock or an asynchronous reset")}


@pytest.mark.parametrize("name", ["fifo", "io_modes", "pll_core"])
def test_a_reason_goes_with_every_uncertain_verdict_and_no_other(name):
    faults = surroundings_of(name).faults(1, upsets=500, defects=300, several=200)

    found = outcomes(*opened(name), faults)

    assert {(verdict == Verdict.UNCERTAIN, bool(reason)) for verdict, reason in found} == {
        (True, True),
        (False, False),
    }
