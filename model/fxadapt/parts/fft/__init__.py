"""The fixed-point FFT of real signals."""
