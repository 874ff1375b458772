"""Filtered-x fast affine projection, for active noise control."""
