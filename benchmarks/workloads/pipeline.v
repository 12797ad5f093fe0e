// A wide pipeline: 128 bits, through eight stages that add, rotate and mix.
module top(input clk, input rst, input valid, input [31:0] din, output reg [31:0] dout);
    localparam STAGES = 8;

    wire [127:0] bus [0:STAGES];
    reg [127:0] window = 0;
    reg [STAGES:0] carries = 0;
    assign bus[0] = window;

    always @(posedge clk) begin
        carries <= rst ? 0 : {carries, valid};
        if (valid) window <= {window[95:0], din};
        if (carries[STAGES])
            dout <= bus[STAGES][127:96] ^ bus[STAGES][95:64] ^ bus[STAGES][63:32] ^ bus[STAGES][31:0];
    end

    genvar n;
    for (n = 0; n < STAGES; n = n + 1) begin : stage
        wire [31:0] a, b, c, d;
        reg [127:0] held = 0;
        assign {a, b, c, d} = bus[n];
        assign bus[n + 1] = held;
        always @(posedge clk)
            if (carries[n]) held <= {b ^ (c & ~d), c + d, {d[24:0], d[31:25]} ^ a, a + {b[18:0], b[31:19]}};
    end
endmodule
