"""Amaranth hardware for the cores, with Verilog export and synthesis."""
