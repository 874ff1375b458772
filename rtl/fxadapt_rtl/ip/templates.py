"""The files of constraints/, and other text that is filled in."""

from __future__ import annotations

from pathlib import Path

from jinja2 import StrictUndefined, Template


def constraint_file(name: str) -> Path:
    """A wheel has the folder inside this package; a checkout has it at its root."""
    package = Path(__file__).resolve().parents[1]
    shipped = package / "constraints"
    return (shipped if shipped.is_dir() else package.parents[1] / "constraints") / name


def load(template: Path) -> Template:
    loaded: Template = Template(
        template.read_text(encoding="utf-8"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return loaded


def render(template: Path, **facts: object) -> str:
    return load(template).render(facts)
