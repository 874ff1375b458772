"""Block-exact fast affine projection."""
