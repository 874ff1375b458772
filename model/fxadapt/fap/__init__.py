"""Keeps the public path `fxadapt.fap.prediction`. The core is in `fxadapt.cores.fap`."""
