"""Results go to standard output; progress and notes go to standard error."""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

COMPILING = "Compiling the model. Later runs will find it in the cache."


def report(args: Namespace, facts: Mapping[str, Any], lines: Iterable[str]) -> None:
    """Print a command's result: `facts` with `--json`, else `lines`."""
    print(json.dumps(plain_data(facts), indent=2) if args.json else "\n".join(lines))


def pace_text(cycles: float) -> str:
    return f"{cycles:g} clock{'s' * (cycles != 1)} per sample"


def note(args: Namespace, text: str) -> None:
    """Say what a wait is for."""
    if not args.json:
        tqdm.write(text, file=sys.stderr)


@contextmanager
def progress(
    args: Namespace, label: str, total: int | None, unit: str = "samples"
) -> Iterator[Callable[[int], object]]:
    """A function to call with each further amount done. The bar shows once work proves long."""
    from fxadapt_cli.compiling import watching_compiler

    live = sys.stderr.isatty()
    delay = 1 if live else 10
    with tqdm(
        desc=label,
        total=total,
        unit=f" {unit}",
        unit_scale=unit == "samples" and (total is None or total >= 10_000),
        disable=args.json,
        leave=not live,
        delay=delay,
        mininterval=0.2 if live else 10,
    ) as bar:

        def announce() -> None:
            # `note` would draw the bar before its time.
            if bar.n:
                bar.clear()
            if not args.json:
                print(COMPILING, file=sys.stderr)

        # Timed with the work, the compiler would make the bar promise hours.
        with watching_compiler(delay, announce, bar.unpause):
            yield bar.update


def plain_data(value: Any) -> Any:
    """Plain data without NaN or infinity, which JSON does not have."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)
