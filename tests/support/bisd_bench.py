"""Run a checker's Verilog under Icarus, with errors put into the responses of its cells."""

from support.outside import require, run

BENCH = """
module bench;
  bit clk;  // one that began as x would fall at time 0
  reg [{responses}:0] errors [0:{last}], error;
  wire [{responses}:0] response;
  wire [{width}:0] pattern;
  wire [{outputs}:0] syndrome;
  wire enable, reset;
  integer cycle, applied;
  bisd_cells cells (.clk(clk), .pattern(pattern), .response(response){controls});
  bisd checker_ (.{drive}, .pattern(pattern), .response(response ^ error),
                 .syndrome(syndrome){controls});
  initial begin
    $readmemh("errors.hex", errors);
    for (cycle = 0; cycle <= {last}; cycle = cycle + 1) begin
      error = errors[cycle];
      #1 applied = pattern;
      clk = 1;
      #1 clk = 0;
      #1 $display("%0d %0d", applied, syndrome);
    end
  end
endmodule
"""


def run_checker(verilog, errors, folder, *, responses, width, outputs):
    """The pattern and the syndrome of each cycle. ``errors`` has a mask of responses for each."""
    require("iverilog", "vvp")
    bench = BENCH.format(
        responses=responses - 1,
        width=width - 1,
        outputs=outputs - 1,
        last=len(errors) - 1,
        controls=", .enable(enable), .reset(reset)" * ("output enable" in verilog),
        drive="count(cycle)" if " count," in verilog else "clk(clk)",
    )
    (folder / "bench.v").write_text(verilog + bench)
    (folder / "errors.hex").write_text("\n".join(f"{error:x}" for error in errors))
    run("iverilog", "-g2012", "bench.v", cwd=folder)
    lines = run("vvp", "a.out", cwd=folder).splitlines()
    patterns, syndromes = zip(*(map(int, line.split()) for line in lines), strict=True)
    return list(patterns), list(syndromes)
