"""Settings of the `block-fap` core."""

from __future__ import annotations

from dataclasses import dataclass

from fxadapt.errors import InputError
from fxadapt.fixed.format import product_bits
from fxadapt.frame.config import Table, setting
from fxadapt.frame.requirements import require_fit
from fxadapt.parts.projection.config import ProjectionConfig

BLOCKS = tuple(2**n for n in range(2, 10))
# Each level of the fast FIR makes its schedule three to five times as long.
_MAX_LEVELS = 6


def least_leaf(*blocks: int) -> int:
    return max(BLOCKS[0], max(blocks) >> _MAX_LEVELS)


@dataclass(frozen=True, kw_only=True)
class BlockFapConfig(ProjectionConfig):
    core = "block-fap"

    filter_block: int = setting(
        32, "N1, the samples filtered at once; a power of two", low=BLOCKS[0], high=BLOCKS[-1]
    )
    update_block: int = setting(
        32, "N2, the samples between updates; a power of two", low=BLOCKS[0], high=BLOCKS[-1]
    )
    leaf: int = setting(
        4,
        "Block length at which the fast FIR algorithm stops splitting; it does not change "
        "the output",
        low=4,
        high=64,
    )

    def check(self) -> None:
        super().check()
        for name in ("leaf", "filter_block", "update_block"):
            if (size := getattr(self, name)).bit_count() != 1:
                raise InputError(f"{name} = {size} must be a power of two")
            if size < self.leaf:
                raise InputError(f"{name} = {size} is less than leaf = {self.leaf}")
            if self.leaf < least_leaf(size):
                raise InputError(f"{name} = {size} needs a leaf of at least {least_leaf(size)}")
        if self.taps % self.period:
            more = -(-self.taps // self.period) * self.period
            raise InputError(
                f"taps = {self.taps} must be a multiple of the longer of filter_block and "
                f"update_block ({self.period}), such as {more}"
            )
        f, n = self.formats, self.update_block
        for frac, word in ((f.gain.frac + f.sample.frac, "sample"), (f.coeff.frac, "coeff")):
            bits = product_bits(f.gain, f.sample, frac, n - 1)
            require_fit(bits, f"update_block, formats.gain and formats.{word}")
        correction = product_bits(f.gain, self.sum_format, f.error.frac, self.period)
        require_fit(correction + 2, "the block lengths, formats.gain and formats.error")

    @property
    def period(self) -> int:
        """The samples for which the filtering sees the same z."""
        return max(self.filter_block, self.update_block)

    @property
    def echo_frac(self) -> int:
        """Fractional bits at which x'z and its correction add up exactly."""
        f = self.formats
        return f.sample.frac + max(f.coeff.frac, f.gain.frac + f.sample.frac)

    def levels(self, block: int) -> int:
        """How often the fast FIR halves a block."""
        return (block // self.leaf).bit_length() - 1

    @property
    def tables(self) -> dict[str, Table]:
        doc = (
            "The coefficients. They equal the impulse response once the core has been frozen for "
            "order samples and two blocks"
        )
        return {"coeff": Table(self.formats.coeff, self.taps, doc)}

    def outputs_after(self, beats: int) -> int:
        return beats - beats % self.filter_block
