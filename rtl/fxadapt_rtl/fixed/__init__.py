"""Fixed-point arithmetic in Amaranth: the same bits as `fxadapt.fixed`, written separately."""
