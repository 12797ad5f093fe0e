// A 32-tap filter on four channels. Samples and coefficients are in block RAM, products in DSPs.
module top(input clk, input rst, input [11:0] din, output reg [11:0] dout);
    reg [4:0] tap = 0;
    reg [7:0] newest = 0;
    reg [3:0] running = 0;
    wire signed [15:0] result [0:3];

    reg signed [15:0] coefficients [0:255];
    reg signed [15:0] coefficient;
    integer i;
    initial for (i = 0; i < 256; i = i + 1) coefficients[i] = 97 * (i % 32 + 1) * (32 - i % 32) - 311 * i;

    always @(posedge clk) begin
        running <= rst ? 0 : {running, 1'b1};
        tap <= rst ? 0 : tap + 1;
        if (tap == 31) newest <= newest + 1;
        coefficient <= coefficients[{newest[7:5], tap}];
        dout <= result[tap[4:3]][15:4];
    end

    genvar n;
    for (n = 0; n < 4; n = n + 1) begin : channel
        (* no_rw_check *) reg signed [15:0] samples [0:255];
        reg signed [15:0] sample, filtered = 0;
        reg signed [31:0] product = 0;
        reg signed [35:0] sum = 0;
        wire [7:0] older = newest - tap - 1;
        integer j;
        initial for (j = 0; j < 256; j = j + 1) samples[j] = 0;
        assign result[n] = filtered;

        always @(posedge clk) begin
            if (tap == 8 * n) samples[newest] <= {din, 4'b0};
            sample <= samples[older];
            product <= running[1] ? sample * coefficient : 0;
            sum <= !running[3] ? 0 : tap == 2 ? product : sum + product;
            if (tap == 2) filtered <= sum[33:18];
        end
    end
endmodule
