"""The affine projection: its settings, its solvers and its short recursion."""
