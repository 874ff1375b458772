"""Every word of a core over time, fixed point beside float, and which of them is too short."""

from fxadapt.trace.run import trace

__all__ = ["trace"]
