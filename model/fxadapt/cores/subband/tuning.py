"""All the constants of the subband canceller that were chosen by measurement."""

# The variance of the first taps after a reset. It suits an echo about as loud as the far end.
FIRST_VARIANCE = 0.125
# Over the length of the filter it falls by this many dB, as a room's echo does.
FIRST_FALL_DB = 30
# Process noise raises a variance only to this. A pause would otherwise raise it without end.
MOST_VARIANCE = 0.5

# The error's power is averaged over 2**3 frames: short enough to see a talker begin.
NOISE_BITS = 3
# A band's power never counts as less than this, about 14 dB above that of 16-bit rounding.
FLOOR = 2.0**-36

# A band with less than 2**-12 of the loudspeakers' mean energy holds little but what leaks from the
# other bands. It rests, or it would learn their echo path in place of its own.
LEAK_BITS = 12

# The coherence is taken over 2**7 frames and so many neighbouring bands. With fewer, a talker's
# voice is coherent with the estimate by chance. With more, a change of the path is seen late.
COHERENCE_BITS = 7
NEIGHBOURS = 4
# The process noise is 2**3 times the square of the mean coherence. More follows a new path
# sooner, and less holds the old one better in double talk.
NOISE_GAIN_BITS = 3
# It stays below 2**-4, at which a variance reaches the power of its tap within 16 frames.
MOST_NOISE_BITS = 4
# Every tap also gets 2**-8 times its square, or taps that are zero would never learn a late echo.
EMPTY_TAP_BITS = 8

# The output may have 1 + 2**-3 times the microphone's energy, which is 0.5 dB more.
MARGIN_BITS = 3
