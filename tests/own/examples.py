from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples" / "filters"
NAMES = sorted(path.stem for path in EXAMPLES.glob("*.py"))
