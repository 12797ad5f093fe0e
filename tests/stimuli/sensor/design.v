// Reads a register of a sensor over three-wire SPI. A PLL makes 30 MHz of the board's 12.
`timescale 1ns / 1ps
module top (input clk, start, input [0:2] address, output sck, output reg cs_n = 1, inout sdio,
            output reg [8:1] data = 0, output reg done = 0);
  wire fast, locked;
  SB_PLL40_PAD #(.FEEDBACK_PATH("SIMPLE"), .DIVR(0), .DIVF(79), .DIVQ(5), .FILTER_RANGE(1)) pll (
      .PACKAGEPIN(clk), .PLLOUTGLOBAL(fast), .LOCK(locked), .RESETB(1'b1), .BYPASS(1'b0));

  reg [5:0] step = 0;
  reg [7:0] shift = 0;
  reg bit_in = 0;
  wire sending = !cs_n && !step[5];
  assign sck = step[1];
  assign sdio = sending ? shift[7] : 1'bz;

  always @(posedge fast) begin
    done <= 0;
    if (cs_n) begin
      if (start && locked) {cs_n, shift} <= {1'b0, 5'b10100, address};
    end else begin
      step <= step + 1;
      if (step[1:0] == 1) bit_in <= sdio;
      if (step[1:0] == 3) shift <= {shift[6:0], bit_in};
      if (&step) {cs_n, done, data} <= {2'b11, shift[6:0], bit_in};
    end
  end
endmodule
