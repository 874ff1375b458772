"""An acoustic echo canceller built around fast affine projection."""
