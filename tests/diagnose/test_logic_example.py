"""The Reed-Solomon example, against the published parity of the bytes 0 to 222."""

import numpy as np
import pytest

import bitmend
from bitmend.build.builder import build_design
from bitmend.formats.waveform import Waveform
from support.outside import CHECKOUT, require, run

FOLDER = CHECKOUT / "examples" / "reed_solomon"
MESSAGE = bytes(range(223))
PARITY = bytes.fromhex("fa154248f4f31629f308c9220eb338859754fc94d90da8184e5b4bfce2754c28")
COLUMNS = (*(f"x[{bit}]" for bit in range(8)), "data", "enable", "clrn")
DATA, ENABLE, RUN = 1 << 8, 1 << 9, 1 << 10

BENCH = """
module bench;
  reg clk = 0;
  reg [10:0] rows [0:{last}], row;
  wire [7:0] y;
  wire error;
  integer cycle;
  top top (clk, row[10], row[9], row[8], row[7:0], y, error);
  initial begin
    $readmemh("rows.hex", rows);
    for (cycle = 0; cycle <= {last}; cycle = cycle + 1) begin
      row = rows[cycle];
      #1 clk = 1;
      #1 clk = 0;
      #1 $display("%0d", {{error, y}});
    end
  end
endmodule
"""


def under_icarus(rows, folder):
    require("iverilog", "vvp")
    (folder / "rows.hex").write_text("\n".join(f"{row:x}" for row in rows))
    (folder / "bench.v").write_text(BENCH.format(last=len(rows) - 1))
    run("iverilog", "bench.v", FOLDER / "design.v", cwd=folder)
    return list(map(int, run("vvp", "a.out", cwd=folder).split()))


def on_the_twin(rows, folder):
    design = build_design(FOLDER / "design.v", "hx1k", pcf=FOLDER / "design.pcf").design("clk")
    levels = np.array(rows)[:, None] >> np.arange(len(COLUMNS)) & 1
    trace = bitmend.simulate(design, Waveform(COLUMNS, levels.astype(np.uint8)))
    outputs = [*(f"y[{bit}]" for bit in range(8)), "error"]
    return sum(trace.column(port).astype(int) << bit for bit, port in enumerate(outputs)).tolist()


def taking_in(word):
    return [0, *(RUN | ENABLE | DATA | byte for byte in word)]


@pytest.mark.parametrize("simulate", [under_icarus, on_the_twin])
def test_it_encodes_the_published_word_and_finds_one_wrong_bit(simulate, tmp_path):
    word = MESSAGE + PARITY
    damaged = word[:100] + bytes([word[100] ^ 4]) + word[101:]
    encoding = [*taking_in(MESSAGE), RUN, *[RUN | ENABLE] * 31]

    outputs = simulate([*encoding, *taking_in(damaged), *taking_in(word)], tmp_path)

    assert bytes(output & 0xFF for output in outputs[1:256]) == word
    assert (outputs[511] >> 8, outputs[767] >> 8) == (1, 0)
