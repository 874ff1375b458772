"""Cosine-modulated bank with a sparse equaliser."""
