"""The public path of the expected learning curve."""

from fxadapt.cores.fap.prediction import predict

__all__ = ["predict"]
