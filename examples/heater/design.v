// A heater drive, plain and triplicated. `load` sets the power to `level` sixteenths, which a
// sigma-delta modulator spreads over time. If no new level comes for 24 clocks, a watchdog cuts
// the power, and only a reset brings it back.
//
// Both forms have the same pins and give the same outputs.

// One step of the drive. It works from `now`, which is its own state or a vote of three.
// Synthesis would merge three of these into one if it were allowed to look inside.
(* keep_hierarchy *)
module drive (
    input clk, rst, load,
    input [3:0] level,
    input [14:0] now,
    output reg [14:0] state
);
  localparam PATIENCE = 24;
  wire [3:0] power, error;
  wire [4:0] silence;
  wire heat, tripped;
  assign {power, error, silence, heat, tripped} = now;

  wire [4:0] sum = error + power;
  wire [3:0] next_power = load ? level : power;
  wire [4:0] next_silence = load ? 5'd0 : silence + 5'd1;
  wire trips = tripped || silence == PATIENCE;

  always @(posedge clk)
    if (rst) state <= 0;
    else state <= {next_power, sum[3:0], next_silence, sum[4] && !trips, trips};
endmodule

(* keep_hierarchy *)
module voter #(parameter WIDTH = 15) (input [WIDTH-1:0] x, y, z, output [WIDTH-1:0] voted);
  assign voted = x & y | x & z | y & z;
endmodule

module plain (input clk, rst, load, input [3:0] level, output heat, tripped);
  wire [14:0] state;
  drive only (clk, rst, load, level, state, state);
  assign {heat, tripped} = state[1:0];
endmodule

// Each domain has its own voters, so a wrong state is mended in one clock. The clock, the inputs
// and the voters of the two outputs exist once.
module triplicated (input clk, rst, load, input [3:0] level, output heat, tripped);
  wire [14:0] state_a, state_b, state_c, now_a, now_b, now_c;
  voter vote_a (state_a, state_b, state_c, now_a);
  voter vote_b (state_a, state_b, state_c, now_b);
  voter vote_c (state_a, state_b, state_c, now_c);
  drive a (clk, rst, load, level, now_a, state_a);
  drive b (clk, rst, load, level, now_b, state_b);
  drive c (clk, rst, load, level, now_c, state_c);
  voter #(2) vote_out (state_a[1:0], state_b[1:0], state_c[1:0], {heat, tripped});
endmodule
