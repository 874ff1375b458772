"""Low-delay half-band filters, and the lifting bank made of two."""
