"""Simulation of exported Verilog: the cocotb benches and the compiled driver."""
