"""Delayed NLMS at up to one sample a clock: a noise canceller and an equaliser, real or I/Q."""
