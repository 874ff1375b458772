"""One multiplier that works through a fixed list of inner products over RAM."""
