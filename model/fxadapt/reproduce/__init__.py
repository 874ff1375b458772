"""The published experiments, rerun in float and in fixed point."""
