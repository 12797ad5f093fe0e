"""Yosys's JSON, and Yosys itself."""

import json

import pytest

from bitmend.errors import InputError
from bitmend.netlist.library import LIBRARY, FlipFlopType, LatchType, LutType, Pin
from bitmend.netlist.netlist import ONE, ZERO, Direction
from bitmend.netlist.synthesis import synthesise
from bitmend.netlist.yosys import parse_yosys_json, read_yosys_json
from support.abc import equivalent
from support.outside import require, run

TO_LUTS = "proc\ntribuf\nsynth -flatten -noabc\nabc -lut 6\nopt_clean"


def verilog(folder, text, name="design.v"):
    (folder / name).write_text(text)
    return folder / name


def module(ports, cells=(), **more):
    """``ports`` have a direction and bits; ``cells`` a type, and a bit for each pin."""
    top = {
        "ports": {name: {"direction": way, "bits": bits} for name, (way, bits) in ports.items()},
        "cells": {
            f"cell{n}": {"type": kind, "connections": {pin: [bit] for pin, bit in pins.items()}}
            for n, (kind, pins) in enumerate(cells)
        },
    }
    return json.dumps({"modules": {"top": top | more}})


def test_every_clocked_cell_and_gate_does_what_its_model_in_yosys_does(tmp_path):
    require("yosys")
    kinds = {
        name: ("C", "D", *(pin.name for pin in (kind.enable, kind.reset) if pin))
        for name, kind in LIBRARY.items()
        if isinstance(kind, FlipFlopType) and not kind.asynchronous and not name.startswith("FD")
    }
    gates = {
        name: k.inputs
        for name, k in LIBRARY.items()
        if name.startswith("$_") and isinstance(k, LutType)
    }
    lines = [f"module top(input C, D, E, R, S, A, B, output [{len(kinds | gates) - 1}:0] y);"]
    for n, (name, pins) in enumerate((kinds | gates).items()):
        lines.append(f"(* init = 1'b0 *) wire w{n};" if name in kinds else f"wire w{n};")
        joined = ", ".join(f".{pin}({pin})" for pin in pins)
        lines.append(f"\\{name} c{n}({joined}, .{'Q' if name in kinds else 'Y'}(w{n}));")
        lines.append(f"assign y[{n}] = w{n};")
    verilog(tmp_path, "\n".join([*lines, "endmodule"]))
    script = (
        "read_verilog -icells design.v; write_json cells.json; "
        "read_verilog -defer +/ice40/cells_sim.v; hierarchy -top top; proc; flatten -wb; "
        "techmap; opt_clean; dffunmap; write_blif plain.blif"
    )
    run("yosys", "-q", "-p", script, cwd=tmp_path)

    netlist = read_yosys_json(tmp_path / "cells.json")

    assert len(netlist.flip_flops) == len(kinds) == 58
    assert equivalent(tmp_path / "plain.blif", netlist, "dsec")


@pytest.mark.parametrize(
    ("kind", "pin", "falling", "value", "inverted"),
    [
        ("$_DFF_PP0_", "R", False, 0, False),
        ("$_DFFE_NN1P_", "R", True, 1, True),
        ("SB_DFFR", "R", False, 0, False),
        ("SB_DFFNES", "S", True, 1, False),
    ],
)
def test_asynchronous_resets(kind, pin, falling, value, inverted):
    ports = {"in": ("input", [2, 3, 4]), "q": ("output", [5])}

    netlist = parse_yosys_json(module(ports, [(kind, {"C": 2, "D": 3, pin: 4, "Q": 5})]), "x")

    (flop,) = netlist.flip_flops
    assert (flop.asynchronous, flop.falling, flop.reset_value) == (True, falling, value)
    assert flop.enable == ONE
    assert flop.reset == (netlist.luts[0].output if inverted else netlist.ports[2].net)


def test_caller_can_name_other_cells():
    text = module(
        {"in": ("input", [2, 3]), "q": ("output", [4])}, [("LD", {"D": 2, "G": 3, "Q": 4})]
    )

    with pytest.raises(InputError, match=r"^x: 'cell0' is of the unknown type 'LD'$"):
        parse_yosys_json(text, "x")
    assert len(parse_yosys_json(text, "x", library={"LD": LatchType(Pin("G"))}).latches) == 1


def test_ports_and_pads(tmp_path):
    source = """
        module top(input [5:4] a, input [0:1] up, input oe, inout both, heard, output t, z, u, k);
            assign both = oe ? a[4] : 1'bz, t = oe ? both : 1'bz, z = 1'bz, k = heard & up[0];
        endmodule
    """

    netlist = synthesise(verilog(tmp_path, source), TO_LUTS)

    ports = {port.name: port for port in netlist.ports}
    assert list(ports) == ["a[4]", "a[5]", "up[0]", "up[1]", "oe", "both", "heard", *"tzuk"]
    both, t, oe = ports["both"], ports["t"], ports["oe"].net
    assert (both.direction, both.net, both.enable) == (Direction.INOUT, ports["a[4]"].net, oe)
    assert (t.direction, t.net, t.enable) == (Direction.OUTPUT, both.received, oe)
    assert ports["heard"].direction is Direction.INPUT
    assert (ports["z"].enable, ports["u"].net) == (ZERO, ZERO)
    assert set(netlist.luts[0].inputs) == {ports["heard"].net, ports["up[0]"].net}


def test_vendor_cells(tmp_path):
    source = """
        module top(input clk, inout pad, output reg [3:0] q);
            wire level;
            SB_IO #(.PIN_TYPE(6'b101001), .IO_STANDARD("SB_LVCMOS")) io(
                .PACKAGE_PIN(pad), .OUTPUT_ENABLE(q[0]), .D_OUT_0(q[1]), .D_IN_0(level));
            always @(posedge clk) if (level) q <= q + 1;
        endmodule
    """

    netlist = synthesise(verilog(tmp_path, source), "synth_ice40")

    (block,) = netlist.blocks
    assert block.parameters == {"PIN_TYPE": 0b101001, "IO_STANDARD": "SB_LVCMOS"}
    assert block.pads == {"PACKAGE_PIN": (netlist.ports[1].net,)}
    assert {flop.enable for flop in netlist.flip_flops} == set(block.outputs["D_IN_0"])
    assert netlist.carries
    assert {len(lut.inputs) for lut in netlist.luts} == {4}


def test_file_names_stay_text_and_neighbouring_files_are_found(tmp_path):
    folder = tmp_path / "my rtl; help"
    folder.mkdir()
    verilog(tmp_path, "`define START 2'b10\n", "start.vh")
    verilog(folder, "1\n0\n0\n1\n", "table.hex")
    other = verilog(tmp_path, "module spare(input a, output y); assign y = a; endmodule", "b.sv")
    source = """
        `include "../start.vh"
        module rom(input clk, input [1:0] a, output y, output reg [1:0] q = `START);
            reg table_[0:3];
            initial $readmemh("table.hex", table_);
            assign y = table_[a];
            always @(posedge clk) q <= a;
        endmodule
    """

    netlist = synthesise([verilog(folder, source, '-p "x"; [1].v'), other], TO_LUTS, "rom")

    assert [lut.table for lut in netlist.luts] == [0b1001]
    starts = {netlist.net_names[flop.output]: flop.initial for flop in netlist.flip_flops}
    assert starts == {"q[0]": 0, "q[1]": 1}


@pytest.mark.parametrize(
    ("source", "script", "top", "message"),
    [
        ("module m;\n wire a b;\nendmodule", "synth", None, ":2: syntax error, unexpected TOK_ID"),
        ("module m(input a); endmodule", "synth", "n", ": Module `n' not found!"),
        ("module m(input a); x y(a); endmodule", "synth", None, ": Module `\\x' referenced"),
        (
            "module m(input a, output y); assign y = !a; endmodule",
            "synth; select -assert-none *",
            None,
            ": Assertion failed",
        ),
    ],
)
def test_errors_are_in_the_words_of_yosys(tmp_path, source, script, top, message):
    path = verilog(tmp_path, source)

    with pytest.raises(InputError) as caught:
        synthesise(path, script, top)

    assert str(caught.value).startswith(f"{path}{message}")


def test_missing_file_and_odd_top_never_reach_yosys(tmp_path):
    with pytest.raises(InputError, match=r"none\.v: cannot read: No such file"):
        synthesise(tmp_path / "none.v", "synth")
    with pytest.raises(InputError, match=r"^'a; b' is not the name of a module$"):
        synthesise(verilog(tmp_path, ""), "synth", "a; b")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{\n,", "x:2: not JSON: Expecting property name enclosed in double quotes"),
        ("[]", "x: not a netlist written by Yosys"),
        ('{"modules": {"m": {}}}', "x: not a netlist written by Yosys"),
        ('{"modules": {}}', "x: there is no module in it"),
        ('{"modules": {"a": {}, "b": {}}}', "x: no one module is marked as the top"),
        (
            module({"a": ("input", [2])}, [("$_TBUF_", {"A": 2, "E": 2, "Y": 3})]),
            "x: '$3' is a tri-state bus; only a pad can be released",
        ),
        (
            module({"a": ("input", [2])}, [("top", {"a": 2})]),
            "x: 'cell0' is an instance of the module 'top'",
        ),
    ],
)
def test_bad_json(text, message):
    with pytest.raises(InputError) as caught:
        parse_yosys_json(text, "x")

    assert str(caught.value) == message
