"""The cost of a core in block RAMs, multipliers and stored bits, without synthesis."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from fxadapt.arguments import checking_kinds
from fxadapt.frame.config import Config
from fxadapt.frame.cost import Cost, CostFunction
from fxadapt_rtl.component import component
from fxadapt_rtl.synthesis.estimate import estimate, netlist
from fxadapt_rtl.synthesis.targets import DEFAULT_TARGET, find_target

# A target without a capacity weighs its blocks as this device does.
_USUAL = find_target(DEFAULT_TARGET).capacity
_FAMILIES = {
    "ecp5-25k": "ECP5: 18 kbit, 18 x 18 bits",
    "ice40-up5k": "iCE40 UltraPlus: 4 kbit, 16 x 16 bits",
    "xc7": "Xilinx 7 series: 18 kbit, 25 x 18 bits",
}


@checking_kinds
def pricing(target: str = DEFAULT_TARGET) -> CostFunction:
    """The function `cost` for one device, to give to `optimize`."""
    return partial(cost, target=find_target(target).name)


@checking_kinds
def cost(config: Config, target: str = DEFAULT_TARGET) -> Cost:
    """Estimate a core's `brams`, `dsps` and `stored_bits` on a device, without synthesis."""
    return netlist_cost(netlist(component(config)), target)


def family_costs(prepared: Any) -> dict[str, Cost]:
    """The same of a design that Amaranth has prepared, in each family of devices, under a name
    that gives the size of its blocks."""
    cells = netlist(prepared)
    return {name: netlist_cost(cells, target) for target, name in _FAMILIES.items()}


def netlist_cost(cells: Sequence[Any], target: str = DEFAULT_TARGET) -> Cost:
    device = find_target(target)
    used, capacity = estimate(cells, device.family), device.capacity or _USUAL
    bits, brams, dsps = used["stored_bits"], used["brams"], used["dsps"]
    # From whole numbers, so that equal shares compare as equal.
    share = brams * capacity["dsps"] + dsps * capacity["brams"]
    return Cost(share / (capacity["brams"] * capacity["dsps"]), bits, brams, dsps)
