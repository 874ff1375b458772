"""The exported module: its top, registers, data sheet and bundle."""
