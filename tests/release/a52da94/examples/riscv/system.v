// PicoRV32, its memory and a console on one AXI4-Lite bus with the exported core `echo`. A
// converter feeds the core from input.hex.
`timescale 1ns / 1ps

module system;
  parameter SAMPLES = 1, CLOCKS_PER_SAMPLE = 1;

  reg clk = 0, rst = 1;
  always #5 clk = ~clk;
  initial #100 rst = 0;

  wire [31:0] awaddr, wdata, araddr, echo_rdata;
  wire [3:0] wstrb;
  wire [1:0] bresp, rresp;
  wire awvalid, wvalid, bready, arvalid, rready, trap;
  wire echo_awready, echo_wready, echo_bvalid, echo_arready, echo_rvalid;
  // The CPU has one access at a time, and holds its address until the answer.
  wire to_echo = awaddr[31:28] == 1, from_echo = araddr[31:28] == 1;
  reg bvalid = 0, rvalid = 0;
  reg [31:0] rdata = 0;
  wire writes = awvalid && wvalid && !to_echo && !bvalid, reads = arvalid && !from_echo && !rvalid;

  picorv32_axi #(.STACKADDR(4096), .REGS_INIT_ZERO(1)) cpu (
    .clk(clk), .resetn(!rst), .trap(trap),
    .mem_axi_awaddr(awaddr), .mem_axi_awvalid(awvalid), .mem_axi_awready(writes || echo_awready),
    .mem_axi_wdata(wdata), .mem_axi_wstrb(wstrb),
    .mem_axi_wvalid(wvalid), .mem_axi_wready(writes || echo_wready),
    .mem_axi_bvalid(bvalid || echo_bvalid), .mem_axi_bready(bready),
    .mem_axi_araddr(araddr), .mem_axi_arvalid(arvalid), .mem_axi_arready(reads || echo_arready),
    .mem_axi_rdata(rvalid ? rdata : echo_rdata),
    .mem_axi_rvalid(rvalid || echo_rvalid), .mem_axi_rready(rready),
    .pcpi_wr(1'b0), .pcpi_rd(32'b0), .pcpi_wait(1'b0), .pcpi_ready(1'b0), .irq(32'b0)
  );

  reg [7:0] memory [0:4095];
  initial $readmemh("firmware.hex", memory);
  reg exited = 0;
  integer n;
  always @(posedge clk) begin
    bvalid <= !rst && (writes || bvalid && !bready);
    rvalid <= !rst && (reads || rvalid && !rready);
    for (n = 0; n < 4; n = n + 1) begin
      if (reads) rdata[8 * n +: 8] <= memory[araddr[11:0] + n];
      if (writes && awaddr[31:28] == 0 && wstrb[n]) memory[awaddr[11:0] + n] <= wdata[8 * n +: 8];
    end
    if (writes && awaddr[31:28] == 2) begin
      $display("console %0d %0d", awaddr[3:2], $signed(wdata));
      exited <= awaddr[3:2] == 3;
    end
  end

  reg [31:0] samples [0:SAMPLES - 1];
  initial $readmemh("input.hex", samples);
  integer clocks = 0, outputs = 0;
  wire offered = !rst && clocks % CLOCKS_PER_SAMPLE == 0 && clocks / CLOCKS_PER_SAMPLE < SAMPLES;
  wire taken, given;
  wire signed [15:0] error;

  echo core (
    .clk(clk), .rst(rst),
    .s_axis_tdata(samples[clocks / CLOCKS_PER_SAMPLE]), .s_axis_tvalid(offered),
    .s_axis_tready(taken),
    .m_axis_tdata(error), .m_axis_tuser(), .m_axis_tvalid(given), .m_axis_tready(1'b1),
    .s_axil_awaddr(awaddr[12:0]), .s_axil_awvalid(awvalid && to_echo), .s_axil_awready(echo_awready),
    .s_axil_wdata(wdata), .s_axil_wstrb(wstrb),
    .s_axil_wvalid(wvalid && to_echo), .s_axil_wready(echo_wready),
    .s_axil_bresp(bresp), .s_axil_bvalid(echo_bvalid), .s_axil_bready(bready),
    .s_axil_araddr(araddr[12:0]), .s_axil_arvalid(arvalid && from_echo),
    .s_axil_arready(echo_arready),
    .s_axil_rdata(echo_rdata), .s_axil_rresp(rresp),
    .s_axil_rvalid(echo_rvalid), .s_axil_rready(rready)
  );

  always @(posedge clk) if (!rst) begin
    clocks <= clocks + 1;
    outputs <= outputs + given;
    if (given) $display("output 0 %0d", error);
    if (trap) $fatal(1, "the CPU has trapped");
    if (offered && !taken) $fatal(1, "a sample was lost");
    if (echo_bvalid && bresp || echo_rvalid && rresp) $fatal(1, "the core refused an access");
    if (clocks == 2 * SAMPLES * CLOCKS_PER_SAMPLE) $fatal(1, "the system has hung");
    if (exited && outputs == SAMPLES) $finish;
  end
endmodule
