"""Each cell, in many settings, run by Icarus Verilog beside Yosys's model of the same primitive."""

import random
import re
import shutil
import subprocess
from itertools import product
from pathlib import Path

import pytest

from bitmend.devices.ice40.die import DIES
from bitmend.devices.ice40.fabric import load_fabric
from bitmend.fabric.primitives import Op
from support.outside import require

PRIMITIVES = """
module flop (input clock, forced, enable, data, value, start, output reg q);
  initial #1 q = start;
  always @(posedge clock) if (enable && !forced) q <= data;
  always @(forced or value) if (forced) q <= value;
endmodule

module memory #(parameter BITS = 8, START = {4096{1'bx}}) (
    input write_clock, read_clock, write, read,
    input [BITS-1:0] write_at, input [15:0] data, mask, input [BITS-1:0] read_at,
    output reg [15:0] q);
  reg [15:0] words [0:(1 << BITS) - 1];
  integer n;
  initial for (n = 0; n < 256; n = n + 1) words[n] = START[16 * n +: 16];
  always @(posedge write_clock) if (write) words[write_at] <= data & mask | words[write_at] & ~mask;
  always @(posedge read_clock) if (read) q <= words[read_at];
endmodule
"""


def cell_type(die, name):
    return load_fabric(DIES[die]).find_cell(name).type


def bus(prefix, width):
    return concatenation([f"{prefix}{index}" for index in range(width)])


def concatenation(names):
    return "{" + ", ".join(reversed(names)) + "}"


def mux_tree(table, inputs):
    """A truth table as an expression that is x only where an unknown input matters."""
    if not inputs:
        return f"1'b{table & 1}"
    high, low = (mux_tree(half, inputs[:-1]) for half in divmod(table, 1 << (1 << len(inputs) - 1)))
    return low if low == high else f"({inputs[-1]} ? {high} : {low})"


def twin(cell, settings):
    """Verilog for a lowered cell. Its outputs and terminals get the prefix ``our_``."""
    lowering, lines = cell.lowered, []
    outside = {node: name for name, node in lowering.terminals.items()}
    for number, node in enumerate(lowering.nodes):
        name = f"n{number}"
        inputs = [s.source if isinstance(s.source, str) else f"n{s.source}" for s in node.inputs]
        bits = sum((settings.get(f, 0) >> n & 1) << place for place, (f, n) in enumerate(node.bits))
        match node.op:
            case Op.FLOP:
                lines.append(f"flop f{name} ({', '.join(inputs)}, {name});")
                continue
            case Op.MEMORY:
                width, rest = node.values[0] >> 8, inputs[4:]
                buses = rest[:width], rest[width:][:16], rest[width:][16:32], rest[-width:]
                pins = ", ".join([*inputs[:4], *map(concatenation, buses), f"{name}_q"])
                start = f", 4096'h{bits:x}" if node.bits else ""
                lines.append(f"wire [15:0] {name}_q; memory #({width}{start}) m{name} ({pins});")
                continue
            case Op.GATE:
                level = mux_tree(node.values[bits], inputs)
            case Op.LUT:
                level = mux_tree(bits, inputs)
            case Op.READ:
                level = f"{inputs[0]}_q[{node.values[0]}]"
            case Op.WATCH:
                level = inputs[0]
            case Op.INPUT:
                level = outside[number]
            case _:
                level = "1'bx"
        lines.append(f"assign {name} = {level};")
    for name, number in (lowering.outputs | lowering.terminals).items():
        lines.append(f"wire our_{name} = n{number};")
    return f"wire {', '.join(f'n{n}' for n in range(len(lowering.nodes)))};\n" + "\n".join(lines)


def instance(module, parameters, ports):
    def listed(items):
        return ", ".join(f".{name}({value})" for name, value in items.items())

    return f"{module} #({listed(parameters)}) model ({listed(ports)});"


def random_steps(odds, clocks, count):
    """A step turns one clock over, or draws the other inputs with their odds of being 1."""
    rng, levels = random.Random(1), dict.fromkeys([*clocks, *odds], 0)
    for step in range(count):
        if step % 2:
            levels[rng.choice(clocks)] ^= 1
        else:
            levels |= {name: int(rng.random() < chance) for name, chance in odds.items()}
        yield dict(levels)


@pytest.fixture
def run(tmp_path):
    """For each circuit, the levels of its buses ``ours`` and ``theirs`` over all steps."""
    require("iverilog", "vvp", "yosys")
    models = Path(shutil.which("yosys")).resolve().parents[1] / "share/yosys/ice40/cells_sim.v"

    def run(circuits, steps, clocks):
        steps = list(steps)
        names = list(steps[0])
        inputs = concatenation(names)
        text = [f"`timescale 1ps / 1ps\n{PRIMITIVES}\nmodule bench;\nreg {', '.join(names)};"]
        text += [f"if (1) begin : c{n}\n{circuit}\nend" for n, circuit in enumerate(circuits)]
        shown = ", ".join(f'c{n}.ours, " ", c{n}.theirs, " "' for n in range(len(circuits)))
        text.append(f"task step(input [{len(names) - 1}:0] levels);")
        text.append(f"begin {inputs} = levels; #10 $displayb({shown}); end endtask")
        # The clocks leave x while all else is still unknown, so that this edge stores nothing.
        text.append(f"initial begin #2 {concatenation(clocks)} = 0; #10;")
        text += [f"step('b{''.join(str(step[n]) for n in reversed(names))});" for step in steps]
        (tmp_path / "bench.v").write_text("\n".join([*text, "end endmodule\n"]))
        flags = "-DNO_ICE40_DEFAULT_ASSIGNMENTS", "-s", "bench", "-o", "bench"
        subprocess.run(["iverilog", *flags, "bench.v", models], cwd=tmp_path, check=True)
        words = subprocess.check_output(["vvp", "-n", "bench"], cwd=tmp_path, text=True).split()
        columns = ["".join(words[n :: 2 * len(circuits)]) for n in range(2 * len(circuits))]
        return list(zip(columns[::2], columns[1::2], strict=True))

    return run


def compared(ours, theirs):
    top = len(ours) - 1
    return f"wire [{top}:0] ours = {concatenation(ours)}, theirs = {theirs};"


def assert_equal_wherever_known(known, other):
    assert {"0", "1"} <= set(known)
    wrong = [n for n, (a, b) in enumerate(zip(known, other, strict=True)) if a not in ("x", b)]
    assert not wrong


def test_logic_cell_in_every_mode(run):
    cell, rng = cell_type("1k", "X5Y7/lutff_3"), random.Random(1)
    flags = {
        "carry_enable": "CARRY_ENABLE",
        "dff_enable": "DFF_ENABLE",
        "set_no_reset": "SET_NORESET",
        "async_set_reset": "ASYNC_SR",
        "neg_clk": "NEG_CLK",
    }
    ports = {f"I{n}": f"in_{n}" for n in range(4)}
    ports |= {"CIN": "cin", "CLK": "clk", "CEN": "cen", "SR": "s_r"}
    ports |= {"O": "out[0]", "LO": "out[1]", "COUT": "out[2]"}
    circuits = []
    for values in product((0, 1), repeat=len(flags)):
        settings = dict(zip(flags, values, strict=True)) | {"lut": rng.getrandbits(16)}
        parameters = {
            name: settings[field] for field, name in (flags | {"lut": "LUT_INIT"}).items()
        }
        model = "wire [2:0] out;" + instance("ICESTORM_LC", parameters, ports)
        outputs = compared([f"our_{pin}" for pin in cell.outputs], "out")
        circuits.append(twin(cell, settings) + model + outputs)
    odds = {pin: 0.5 for pin in cell.inputs if pin != "clk"} | {"s_r": 0.2}

    for ours, theirs in run(circuits, random_steps(odds, ["clk"], 300), ["clk"]):
        assert ours == theirs


def pad_circuit(cell, settings):
    """``ours`` and ``theirs`` are the pad, D_IN_1 and D_IN_0."""
    modes = "input_mode", "output_mode", "drive_mode"
    pin_type = sum(settings.get(mode, 0) << 2 * n for n, mode in enumerate(modes))
    parameters = {"PIN_TYPE": pin_type, "NEG_TRIGGER": settings.get("neg_clk", 0) & 1}
    ports = {pin: pin for pin in ("D_OUT_0", "D_OUT_1", "D_IN_0", "D_IN_1")}
    ports |= {"PACKAGE_PIN": "pad", "OUTPUT_ENABLE": "OUT_ENB", "CLOCK_ENABLE": "cen"}
    ports |= {"INPUT_CLK": "inclk", "OUTPUT_CLK": "outclk", "LATCH_INPUT_VALUE": "latch"}
    net = "tri1" if settings.get("pull_up") else "wire"
    return f"""
        wire input_path, D_IN_0, D_IN_1;
        {twin(cell, settings)}
        assign input_path = our_received;
        {net} pad, our_pad;
        assign pad = outside_drives ? outside_level : 1'bz;
        assign our_pad = outside_drives ? outside_level : 1'bz;
        assign our_pad = our_drives_low ? 1'b0 : our_drives_high ? 1'b1 : 1'bz;
        {instance("SB_IO", parameters, ports)}
        {compared(["our_D_IN_0", "our_D_IN_1", "our_pad"], "{pad, D_IN_1 | 1'b0, D_IN_0 | 1'b0}")}
    """


def pad_steps(count):
    clocks = ["inclk", "outclk"]
    odds = dict.fromkeys(["D_OUT_0", "D_OUT_1", "OUT_ENB", "outside_drives", "outside_level"], 0.5)
    odds |= {"cen": 0.7, "latch": 0}
    rng, hold = random.Random(2), 0
    for step in random_steps(odds, clocks, count):
        yield step | {"latch": hold}
        hold = int(rng.random() < 0.3)  # in a step of its own, or it would race with the data
        yield step | {"latch": hold}


def test_pad_of_every_pin_type(run):
    cell, names = cell_type("1k", "X0Y8/io_1"), ("input_mode", "output_mode", "drive_mode")
    circuits = [
        pad_circuit(
            cell,
            dict(zip(names, modes, strict=True))
            | {"neg_clk": neg_clk, "pull_up": pull_up, "input_enable": 1},
        )
        for *modes, neg_clk, pull_up in product(range(4), range(4), range(4), (0, 3), (0, 1))
    ]

    for ours, theirs in run(circuits, pad_steps(300), ["inclk", "outclk"]):
        assert_equal_wherever_known(theirs, ours)
        settled = len(ours) // 4  # the registers have all been loaded
        assert ours[settled:] == theirs[settled:]


@pytest.mark.parametrize(
    ("settings", "readable"),
    [
        ({"input_mode": 1}, False),
        ({"input_mode": 1, "lvds": 1}, True),
        ({"input_enable": 1, "neg_clk": 1}, False),
        ({"input_enable": 1, "neg_clk": 2}, False),
    ],
)
def test_pad_is_unreadable_without_an_input_buffer_or_a_known_clock_edge(run, settings, readable):
    circuit = pad_circuit(cell_type("1k", "X0Y8/io_0"), settings)

    [(ours, _)] = run([circuit], pad_steps(60), ["inclk", "outclk"])

    assert set(ours[2::3]) == ({"0", "1", "x"} if readable else {"x"})


def test_block_ram_in_every_pair_of_widths(run):
    cell, rng, clocks = cell_type("1k", "X3Y1/ram"), random.Random(1), ["RCLK", "WCLK"]
    ports = {pin: pin for pin in ("RCLKE", "RE", "WCLKE", "WE", "RDATA")}
    ports |= {name: bus(f"{name}_", 11) for name in ("RADDR", "WADDR")}
    ports |= {name: bus(f"{name}_", 16) for name in ("WDATA", "MASK")}
    circuits = []
    for write, read in product(range(4), repeat=2):
        contents, neg_write, neg_read = (
            rng.getrandbits(4096),
            rng.getrandbits(1),
            rng.getrandbits(1),
        )
        settings = {"write_mode": write, "read_mode": read, "power_up": 1, "contents": contents}
        settings |= {"neg_write_clk": neg_write, "neg_read_clk": neg_read}
        parameters = {"WRITE_MODE": write, "READ_MODE": read}
        for row in range(16):
            parameters[f"INIT_{row:X}"] = f"256'h{(contents >> 256 * row) % 2**256:x}"
        edges = {"WCLK": "~" * neg_write + "WCLK", "RCLK": "~" * neg_read + "RCLK"}
        model = "wire [15:0] RDATA;" + instance("SB_RAM40_4K", parameters, ports | edges)
        outputs = compared([f"our_{pin}" for pin in cell.outputs], "RDATA")
        circuits.append(twin(cell, settings) + model + outputs)
    # Most accesses go to a few words, so that what is written is read again.
    odds = {pin: 0.08 if re.search("ADDR_[1-7]$", pin) else 0.6 for pin in cell.inputs}
    odds = {pin: chance for pin, chance in odds.items() if pin not in clocks}

    for ours, theirs in run(circuits, random_steps(odds, clocks, 3000), clocks):
        assert_equal_wherever_known(ours, theirs)
        assert "x" not in ours[len(ours) // 10 :]


def test_dsp_in_random_modes(run):
    cell, rng = cell_type("5k", "X0Y5/mac16"), random.Random(1)
    ports = {pin: pin for pin in cell.inputs if "_" not in pin} | {"O": "O", "CO": "CO"}
    ports |= {name: bus(f"{name}_", 16) for name in "ABCD"}
    widths = {name: field.width for name, field in cell.fields.items() if "tile" not in name}
    circuits = []
    for signs, whole_product in product(range(8), (False, True)):
        settings = {name: rng.getrandbits(width) for name, width in widths.items()}
        settings |= {"A_SIGNED": signs & 1, "B_SIGNED": signs >> 1 & 1, "MODE_8x8": signs >> 2}
        top, bottom = (3, 3) if whole_product else (signs % 3, signs // 3)
        settings |= {"TOPOUTPUT_SELECT": top, "BOTOUTPUT_SELECT": bottom}
        # The other choices are the cascade inputs.
        settings["BOTADDSUB_LOWERINPUT"] = rng.choice((0, 1, 2))
        settings["BOTADDSUB_CARRYSELECT"] = rng.choice((0, 1, 3))
        model = "wire [31:0] O; wire CO;" + instance("SB_MAC16", settings, ports)
        outputs = compared([f"our_{pin}" for pin in cell.outputs], "{CO, O}")
        circuits.append(twin(cell, settings) + model + outputs)
    odds = {pin: 0.5 for pin in cell.inputs if pin != "CLK"} | {"CE": 0.8}
    odds |= {pin: 0.05 for pin in odds if "RST" in pin}
    odds |= {pin: 0.2 for pin in odds if "HOLD" in pin or "LOAD" in pin}
    first, *steps = random_steps(odds, ["CLK"], 80)
    reset = first | {pin: 1 for pin in odds if "RST" in pin}

    for ours, theirs in run(circuits, [reset, first, *steps], ["CLK"]):
        assert "x" not in theirs
        assert ours == theirs


@pytest.mark.parametrize("power_fails", [False, True])
def test_spram(run, power_fails):
    cell = cell_type("5k", "X0Y1/spram")
    ports = {pin: pin for pin in cell.inputs if "_" not in pin} | {"DATAOUT": "DATAOUT"}
    widths = {"ADDRESS": 14, "DATAIN": 16, "MASKWREN": 4}
    ports |= {name: bus(f"{name}_", width) for name, width in widths.items()}
    model = "wire [15:0] DATAOUT;" + instance("SB_SPRAM256KA", {}, ports)
    outputs = compared([f"our_{pin}" for pin in cell.outputs], "DATAOUT")
    odds = {pin: 0.03 if "ADDRESS" in pin else 0.6 for pin in cell.inputs if pin != "CLOCK"}
    odds |= {"SLEEP": 0.05, "STANDBY": 0.05, "POWEROFF": 0.99 if power_fails else 1}
    steps = list(random_steps(odds, ["CLOCK"], 3000))
    unpowered = steps[0] | {"POWEROFF": 0}  # before the first write this loses nothing

    [(ours, theirs)] = run(
        [twin(cell, {"SPRAM_EN": 1}) + model + outputs], [unpowered, *steps], ["CLOCK"]
    )

    assert_equal_wherever_known(ours, theirs)
    assert (ours == theirs) != power_fails


def levels_of(run, circuit, outputs, cases):
    """The outputs of a circuit with no clock, for each setting of its inputs."""
    steps = [{"clk": 0} | case for case in cases]
    [(ours, _)] = run([circuit + compared(outputs[::-1], 0)], steps, ["clk"])
    return [ours[n : n + len(outputs)] for n in range(0, len(ours), len(outputs))]


def tied_low(cell, *driven):
    return "".join(f"wire {pin} = 0;" for pin in cell.inputs if pin not in driven)


@pytest.mark.parametrize(
    ("pull_up", "resistors", "levels"),
    [(1, 0b0001, "1x1x"), (1, 0b0100, "11xx"), (1, 0b1001, "111x"), (1, 0, "xxxx"), (0, 1, "xxxx")],
)
def test_i3c_pad_is_pulled_up_by_the_resistors_that_are_switched_in(
    run, pull_up, resistors, levels
):
    cell, switches = cell_type("5k", "X19Y31/io_0"), ("PU_ENB", "WEAK_PU_ENB")
    settings = {"input_enable": 1, "pull_up": pull_up, "resistors": resistors}
    released = "wire outside_drives = 0, outside_level = 0;"
    circuit = tied_low(cell, *switches) + released + twin(cell, settings)
    cases = [dict(zip(switches, case, strict=True)) for case in product((0, 1), repeat=2)]

    assert levels_of(run, circuit, ["our_received"], cases) == list(levels)


def test_led_driver_sinks_on_channels_that_have_a_current_while_all_enables_are_high(run):
    driver, pad = cell_type("5k", "X0Y30/rgba_drv"), cell_type("5k", "X4Y31/io_0")
    settings = {"RGBA_DRV_EN": 1, "RGB0_CURRENT": 0b11, "RGB2_CURRENT": 1}
    circuit = f"""
        if (1) begin : driver {twin(driver, settings)} end
        wire led = driver.our_RGB0, outside_drives = 0, outside_level = 0;
        {tied_low(pad, "led")} {twin(pad, {})}
    """
    outputs = ["our_drives_low", "our_drives_high", "driver.our_RGB1", "driver.our_RGB2"]
    all_high = dict.fromkeys(driver.inputs, 1)
    cases = [all_high, *(all_high | {pin: 0} for pin in ("CURREN", "RGBLEDEN", "RGB0PWM"))]

    assert levels_of(run, circuit, outputs, cases) == ["1001", "0000", "0000", "0001"]
