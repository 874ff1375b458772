"""Run cocotb tests that see nothing of a design but its ports."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from fxadapt_cocotb.simulators import simulate


def simulate_ports(
    sources: Mapping[str, str],
    top: str,
    tests: str,
    job: object,
    *,
    simulator: str = "verilator",
    defines: Sequence[str] = (),
) -> Any:
    """As `simulate`. Verilator is left free to optimise everything below the top module."""
    if simulator == "verilator":
        shown = f'`verilator_config\npublic_flat_rw -module "{top}" -var "*"\n'
        sources = {"ports.vlt": shown, **sources}
    return simulate(
        sources, top, tests, job, simulator=simulator, defines=defines, all_public=False
    )
