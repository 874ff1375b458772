// Stands for your own design: the exported core, followed by an output register.
`timescale 1ns / 1ns

module my_design (
    input  wire        clk,
    input  wire        rst,
    input  wire [31:0] in_tdata,
    input  wire        in_tvalid,
    output wire        in_tready,
    output reg  [15:0] out_tdata,
    output reg         out_tvalid,
    input  wire        out_tready
);
    wire [15:0] error;
    wire        error_valid;
    wire        error_ready = !out_tvalid || out_tready;

    fxadapt_fap canceller (
        .clk(clk), .rst(rst),
        .s_axis_tdata(in_tdata), .s_axis_tvalid(in_tvalid), .s_axis_tready(in_tready),
        .m_axis_tdata(error), .m_axis_tvalid(error_valid), .m_axis_tready(error_ready),
        .m_axis_tuser()
    );

    always @(posedge clk)
        if (rst) {out_tvalid, out_tdata} <= 0;
        else if (error_ready) {out_tvalid, out_tdata} <= {error_valid, error};
endmodule
