"""The constants and limits of the FFT, for the models and the RTL alike."""

import math

from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.frame.requirements import require_fit


def cosines(size: int, twiddle: Format) -> list[int]:
    """The nearest codes to the first quarter of a cosine whose period is `size`."""
    return [twiddle.code(math.cos(2 * math.pi * index / size)) for index in range(size // 4)]


def check_transform(bands: int, word: Format, twiddle: Format) -> None:
    """For a core with the setting `bands` and the words `fft` and `twiddle`."""
    if bands & (bands - 1):
        below = 1 << (bands.bit_length() - 1)
        raise InputError(f"bands = {bands} must be a power of two, such as {below} or {2 * below}")
    if twiddle.integer < 2:
        raise InputError(f"formats.twiddle = {twiddle} needs 2 integer bits to hold 1")
    require_fit(word.width + twiddle.width, "formats.fft and formats.twiddle")


def check_places(words: dict[str, Format]) -> None:
    """Keep the binary points near enough for any of the words to be aligned to any other."""
    for name, form in words.items():
        if not (0 <= form.frac <= 40 and -8 <= form.integer <= 20):
            raise InputError(
                f"formats.{name} = {form} must have 0 to 40 fractional bits "
                "and -8 to 20 integer bits"
            )
