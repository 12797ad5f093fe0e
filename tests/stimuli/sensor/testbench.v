// As its author would write it, with no thought of bitmend: a model of the PLL, one of the sensor.
`timescale 1ns / 1ps
module SB_PLL40_PAD #(parameter FEEDBACK_PATH = "", DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0)
    (input PACKAGEPIN, RESETB, BYPASS, output reg PLLOUTGLOBAL = 0, output LOCK);
  assign LOCK = 1;
  initial @(posedge PACKAGEPIN) forever begin
    PLLOUTGLOBAL = !PLLOUTGLOBAL;
    #(40.0 * (DIVR + 1) * 2 ** DIVQ / (DIVF + 1));
  end
endmodule

module sensor (input sck, cs_n, inout sdio);
  reg [7:0] command, answer;
  reg answering = 0;
  assign #3 sdio = answering && !cs_n ? answer[7] : 1'bz;
  always @(negedge cs_n) begin
    answering = 0;
    repeat (8) @(posedge sck) command = {command, sdio};
    @(negedge sck) {answering, answer} = {1'b1, command * 8'd37 ^ 8'h5a};
    repeat (7) @(negedge sck) answer = answer << 1;
    @(posedge cs_n) answering = 0;
  end
endmodule

module testbench;
  reg clk = 0, start;
  reg [0:2] address;
  wire [8:1] data;
  wire sck, cs_n, sdio, done;
  reg [8 * 200:1] file;
  real volts = 3.3;

  top dut (.*);
  sensor chip (.*);
  always #40 clk = !clk;

  initial begin
    if ($value$plusargs("dump=%s", file)) $dumpfile(file);
    $dumpvars(0, testbench);
    #10 {start, address} = 0;
    for (integer n = 1; n < 7; n++) begin
      @(posedge clk) {start, address} <= {1'b1, n[2:0]};
      @(posedge clk) start <= 0;
      @(posedge done) $display("%0d", data);
    end
    #200 $dumpoff;
    #100 $finish;
  end
endmodule
