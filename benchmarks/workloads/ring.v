// A ring of small processors that nearly fills an HX8K. The host reads one of them at a time.
module top(input clk, input rst, input [4:0] address, input [15:0] din, output reg [15:0] dout);
    localparam NODES = 32;

    wire [15:0] link [0:NODES];
    assign link[NODES] = link[0] ^ din;

    genvar n;
    for (n = 0; n < NODES; n = n + 1) begin : ring
        node #(.SEED(n)) node(.clk(clk), .rst(rst), .received(link[n + 1]), .sent(link[n]));
    end

    always @(posedge clk) dout <= link[address];
endmodule

// An accumulator and three registers, under a program of 256 instructions in block RAM.
module node #(parameter SEED = 0) (input clk, input rst, input [15:0] received, output reg [15:0] sent);
    reg [15:0] code [0:255];
    reg [15:0] instruction, accumulator = 0, x = 0, y = 0, total = 0;
    reg [7:0] counter = 0;
    reg running = 0;

    function [15:0] scrambled(input [31:0] number);
        reg [31:0] mixed;
        begin
            mixed = number * 32'h9E3779B1;
            mixed = (mixed ^ mixed >> 15) * 32'h85EBCA6B;
            scrambled = mixed >> 16;
        end
    endfunction
    integer i;
    initial for (i = 0; i < 256; i = i + 1) code[i] = scrambled(256 * SEED + i + 1);

    wire [15:0] operand = instruction[12] ? (instruction[11] ? received : instruction[7:0])
                                          : (instruction[11] ? x : y);

    always @(posedge clk) begin
        running <= !rst;
        counter <= counter + 1;
        instruction <= code[counter];
        if (running) case (instruction[15:13])
            0: accumulator <= accumulator + operand;
            1: accumulator <= accumulator ^ operand;
            2: accumulator <= {accumulator[12:0], accumulator[15:13]};
            3: if (instruction[10]) accumulator <= operand;
            4: x <= accumulator;
            5: y <= accumulator;
            6: if (instruction[9:8] == 0) sent <= accumulator;
            7: if (instruction[10]) total <= total + accumulator; else accumulator <= total & operand;
        endcase
    end
endmodule
