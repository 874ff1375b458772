"""Results as the Markdown tables that go into the docs."""


def row(*cells):
    shown = (f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(shown)} |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def table(headings, rows):
    heading(*headings)
    for cells in rows:
        row(*cells)
