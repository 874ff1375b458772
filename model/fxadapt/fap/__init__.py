"""Fast affine projection."""
