"""Between the beats on a port and a table with a row for each frame and a column for each band."""

from fxadapt.arrays import Samples
from fxadapt.cores.channelizer.config import ChannelizerConfig


def as_table(config: ChannelizerConfig, beats: Samples) -> Samples:
    frames = beats.reshape(-1, config.period, config.oversample)
    return frames.transpose(0, 2, 1).reshape(-1, config.bands)


def as_beats(config: ChannelizerConfig, table: Samples) -> Samples:
    frames = table.reshape(-1, config.oversample, config.period)
    return frames.transpose(0, 2, 1).reshape(-1, config.oversample)
