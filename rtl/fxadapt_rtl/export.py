"""The public path of the Verilog export."""

from fxadapt_rtl.ip.export import export

__all__ = ["export"]
