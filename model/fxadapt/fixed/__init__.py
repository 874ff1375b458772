"""Fixed-point formats and the arithmetic that the models share."""
