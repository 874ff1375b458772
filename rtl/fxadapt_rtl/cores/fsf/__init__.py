"""Subband system identification through the frequency-sampling bank."""
