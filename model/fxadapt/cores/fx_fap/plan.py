"""The whole numbers of a config, as the kernels of reference and model take them."""

from typing import NamedTuple

from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.tuning import Times, times


class Plan(NamedTuple):
    modified: bool
    rebuilds: bool
    tracks_levels: bool
    automatic: bool
    cut_out: bool
    level_bits: int
    taps_bits: int
    window_bits: int
    times: Times
    measures: bool
    # A measurement's samples: those that update the paths, and all.
    measure_length: int
    measure_total: int
    step_offset: int


def new_plan(config: FxFapConfig) -> Plan:
    named = {name: getattr(config, name) for name in Plan._fields if name != "times"}
    return Plan(**named, times=times(1 << config.level_bits))
