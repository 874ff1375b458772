"""The engine that `--engine` names, and words for what it has counted."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fxadapt_cli.console import note

if TYPE_CHECKING:
    from fxadapt.frame.core import Core
    from fxadapt.frame.engine import Engine


def chosen_engine(args: Namespace, core: Core[Any]) -> Engine[Any]:
    if args.engine == "c":
        from fxadapt_c.engine import CEngine

        return CEngine(core, note=lambda text: note(args, text))
    if args.engine != "rtl":
        return core.reference() if args.engine == "float" else core.model()
    from fxadapt_cocotb.driver import RtlEngine

    return RtlEngine(core.config, note=lambda text: note(args, text))


def counted(counts: Mapping[str, int]) -> str:
    """The counts that are not zero."""
    return ", ".join(f"{name} {count:,}" for name, count in counts.items() if count) or "none"
