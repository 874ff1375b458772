"""The checks of word lengths that the settings of several cores make."""

from collections.abc import Mapping

from fxadapt.errors import InputError
from fxadapt.fixed.format import MAX_WIDTH, Format, product_bits
from fxadapt.frame.config import Formats


def require_unit_scale(sample: Format) -> None:
    """Refuse samples whose full scale is not 1."""
    if sample.integer != 1:
        raise InputError(f"formats.sample = {sample} must have one integer bit, as S1.15")


def require_places(formats: Formats) -> None:
    """Keep the binary points near enough for any word to be aligned to any other."""
    for name, form in formats.named().items():
        if not 0 <= form.frac <= 48 or form.integer < -16:
            raise InputError(
                f"formats.{name} = {form} must have 0 to 48 fractional bits, "
                "and at least -16 integer bits"
            )


def require_step(mu: float, form: Format) -> None:
    """Refuse a step that would silently become zero."""
    if mu and not form.code(mu):
        raise InputError(f"mu = {mu:g} rounds to zero; the least step is {form.lsb:g}")


def require_fit(bits: int, words: str) -> None:
    """Refuse formats whose intermediate result would not be exact in the model's int64."""
    if bits > MAX_WIDTH:
        raise InputError(
            f"{words} make an intermediate result of {bits} bits, and the limit is {MAX_WIDTH}; "
            "narrow one of them"
        )


def require_products(
    formats: Formats, derived: Mapping[str, Format], *sums: tuple[str, str, str, int]
) -> None:
    """`require_fit` for sums of products, each given by the names of its two factors, that of the
    word that it is rounded to, and its number of terms. Only `formats` are named to the user."""
    words = formats.named() | dict(derived)
    for a, b, result, terms in sums:
        chosen = [name for name in dict.fromkeys((a, b, result)) if name in formats.named()]
        names = " and ".join(f"formats.{name}" for name in chosen)
        require_fit(product_bits(words[a], words[b], words[result].frac, terms), names)
