"""Writes an Amaranth design as Verilog-2005 that a person can review."""
