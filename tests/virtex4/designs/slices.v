// Every way in which a build uses a slice or a pad.
module top (
    input clk, input reset, input clear, input enable, input gate, input drive,
    input [5:0] a, input [5:0] b,
    output [6:0] sum, output [5:0] difference, output less, output reg [8:0] total,
    output reg [4:0] count, output reg [5:0] flops, output [2:0] latches,
    output [5:0] read, output [2:0] shifted, output released, inout both, output heard,
    output [1:0] constants
);
  assign sum = a + b + enable;
  assign difference = a - b;
  assign less = {a, total[3:0]} < {b, count[3:0]};
  assign released = drive ? a[0] : 1'bz;
  assign both = drive ? b[0] : 1'bz;
  assign heard = both;
  assign constants = 2'b10;

  initial {total, count, flops} = {9'd5, 5'd0, 6'b101010};
  always @(posedge clk) if (reset) total <= 9'h0f0; else if (enable) total <= total + a;
  always @(posedge clk or posedge clear) if (clear) count <= 5'd3; else count <= count - 1;
  always @(posedge clk) if (enable) flops[0] <= reset ? 1'b0 : a[0];
  always @(posedge clk) if (reset) flops[1] <= 1; else if (!enable) flops[1] <= a[1] ^ b[1];
  always @(negedge clk) flops[2] <= flops[1];
  always @(posedge clk) flops[5:3] <= {flops[4:2]};

  // They take from flip-flops, so that data and gate never change together.
  reg plain = 1;
  always @* if (gate) plain = flops[3];
  assign latches[0] = plain;
  LDCE cleared (.D(flops[4]), .G(gate), .GE(flops[0]), .CLR(count[4]), .Q(latches[1]));
  LDPE preset (.D(flops[5]), .G(gate), .GE(1'b1), .PRE(count[3]), .Q(latches[2]));

  `define WRITE .WCLK(clk), .WE(enable), .D(b[5]), .A0(a[0]), .A1(a[1]), .A2(a[2]), .A3(a[3])
  RAM16X1S #(.INIT(16'h1d37)) small_ram (`WRITE, .O(read[0]));
  RAM16X1D #(.INIT(16'hc6a2)) dual_ram (
      `WRITE, .DPRA0(b[0]), .DPRA1(b[1]), .DPRA2(b[2]), .DPRA3(b[3]), .SPO(read[1]), .DPO(read[2]));
  RAM32X1S #(.INIT(32'h9b04_e571)) deep_ram (`WRITE, .A4(a[4]), .O(read[3]));
  RAM64X1S #(.INIT(64'h3c81_77e2_d09a_4f15)) deeper_ram (`WRITE, .A4(a[4]), .A5(a[5]), .O(read[4]));
  reg inferred[0:15];
  integer word;
  initial for (word = 0; word < 16; word = word + 1) inferred[word] = word % 3 == 0;
  always @(posedge clk) if (reset) inferred[b[3:0]] <= a[5];
  assign read[5] = inferred[a[3:0]];

  SRL16E #(.INIT(16'h00b5)) delay (
      .CLK(clk), .CE(1'b1), .D(a[2]), .A0(1'b0), .A1(1'b1), .A2(1'b1), .A3(1'b0), .Q(shifted[0]));
  SRLC16E #(.INIT(16'ha40c)) tapped (
      .CLK(clk), .CE(enable), .D(a[3]), .A0(b[0]), .A1(b[1]), .A2(b[2]), .A3(b[3]),
      .Q(shifted[1]), .Q15(shifted[2]));
endmodule
