"""The affine projection's solvers and short recursion, as schedule programs."""
