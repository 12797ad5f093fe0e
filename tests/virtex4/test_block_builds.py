"""RAMs, FIFOs and multipliers, inferred and instantiated, from Verilog to the twin."""

import random
from collections import deque

import numpy as np
import pytest

import bitmend
from bitmend.devices.virtex4.block_rules import BLOCK_RULES
from bitmend.formats.waveform import Waveform
from bitmend.netlist.netlist import Block
from support.virtex import with_fabric

SOURCE = """
module top(input clk, write, read, clear, input [10:0] a, b,
           output reg [8:0] stored, output reg signed [21:0] product,
           output [8:0] narrow, queued, output empty, output [3:0] count, output [23:0] sum);
  reg [8:0] words [0:2047];
  integer n;
  initial for (n = 0; n < 2048; n = n + 1) words[n] = 3 * n;
  always @(posedge clk) begin
    if (write) words[a] <= b[8:0];
    stored <= words[b];
    product <= $signed(a) * $signed(b);
  end

  wire [31:0] ram_data, fifo_data;
  wire [3:0] ram_parity, fifo_parity;
  wire [11:0] written;
  wire [47:0] p;
  RAMB16 #(.READ_WIDTH_A(9), .WRITE_WIDTH_A(9), .SRVAL_A(9'h1A5), .INIT_00(256'h4321), .INITP_00(2))
    ram (.CLKA(clk), .ENA(1'b1), .SSRA(clear), .WEA({3'b0, write}), .ADDRA({10'b0, a[1:0], 3'b0}),
         .DIA({24'b0, b[7:0]}), .DIPA({3'b0, b[8]}), .DOA(ram_data), .DOPA(ram_parity));
  FIFO16 #(.DATA_WIDTH(9), .FIRST_WORD_FALL_THROUGH("TRUE"))
    fifo (.RDCLK(clk), .WRCLK(clk), .RST(1'b0), .RDEN(read), .WREN(write), .DI({24'b0, b[7:0]}),
          .DIP({3'b0, b[8]}), .DO(fifo_data), .DOP(fifo_parity), .EMPTY(empty), .WRCOUNT(written));
  DSP48 #(.AREG(0), .BREG(0), .MREG(0), .OPMODEREG(0), .LEGACY_MODE("MULT18X18"))
    dsp (.CLK(clk), .A({7'b0, a}), .B({7'b0, b}), .C({37'b0, a}), .BCIN(18'b0), .PCIN(48'b0),
         .OPMODE({2'b01, clear, 4'b0101}), .CARRYINSEL(2'b0), .CARRYIN(1'b0), .SUBTRACT(1'b0),
         .CEC(1'b1), .CEP(1'b1), .CECTRL(1'b1), .CECINSUB(1'b1), .RSTC(1'b0), .RSTP(1'b0),
         .RSTCTRL(1'b0), .RSTCARRYIN(1'b0), .P(p));
  assign narrow = {ram_parity[0], ram_data[7:0]}, queued = {fifo_parity[0], fifo_data[7:0]};
  assign count = written[3:0], sum = p[23:0];
endmodule
"""
INPUTS = {"write": 1, "read": 1, "clear": 1, "a": 11, "b": 11}


def ports(bus, width):
    return [f"{bus}[{n}]" for n in range(width)] if width > 1 else [bus]


def numbers(trace, bus, width):
    levels = np.column_stack([trace.column(port) for port in ports(bus, width)])
    assert (levels <= 1).all(), bus
    return (levels @ (1 << np.arange(width))).tolist()


def expected(rows):
    words, narrow = [3 * n % 512 for n in range(2048)], [0x21, 0x143, 0, 0]
    total = c = count = 0
    for write, _, clear, a, b in rows:
        stored, count = words[b], count + write
        if write:
            words[a] = narrow[a & 3] = b % 512
        total, c = (c if clear else total) + a * b, a
        product = ((a ^ 1024) - 1024) * ((b ^ 1024) - 1024)
        yield stored, product % 2**22, 0x1A5 if clear else narrow[a & 3], count % 16, total % 2**24


def test_built_blocks_do_what_their_source_says(tmp_path):
    with_fabric("xc4vfx12")
    (tmp_path / "top.v").write_text(SOURCE)
    rng = random.Random(1)
    values = [rng.getrandbits(11) for _ in range(12)]
    rows = [
        (*(int(rng.random() < odds) for odds in (0.3, 0.4, 0.1)), *rng.choices(values, k=2))
        for _ in range(300)
    ]
    columns = tuple(port for bus, width in INPUTS.items() for port in ports(bus, width))
    levels = [
        [
            value >> n & 1
            for value, width in zip(row, INPUTS.values(), strict=True)
            for n in range(width)
        ]
        for row in rows
    ]

    build = bitmend.build_design(tmp_path / "top.v", "xc4vfx12")
    trace = bitmend.simulate(build.design("clk"), Waveform(columns, np.array(levels, np.uint8)))

    assert (build.resources["ramb16"][0], build.resources["dsp48"][0]) == (3, 2)
    outputs = {"stored": 9, "product": 22, "narrow": 9, "count": 4, "sum": 24}
    found = zip(*(numbers(trace, *bus) for bus in outputs.items()), strict=True)
    assert list(found) == list(expected(rows))
    queue = deque(b % 512 for write, *_, b in rows if write)
    heads = zip(rows[1:], numbers(trace, "empty", 1), numbers(trace, "queued", 9), strict=False)
    for (_, read, *_), empty, head in heads:
        if read and not empty:
            assert head == queue.popleft()
    assert len(queue) < 10


def test_fifo_offset_out_of_range_is_refused():
    with pytest.raises(
        ValueError, match=r"^ALMOST_FULL_OFFSET = 508, which must be from 4 to 507$"
    ):
        BLOCK_RULES["FIFO16"].adapt(Block("FIFO16", "fifo", {"ALMOST_FULL_OFFSET": 508}))
