"""Regularisation that sets itself from the levels of the far end and of the error."""
