"""Size and speed on real devices, through Yosys and nextpnr."""
