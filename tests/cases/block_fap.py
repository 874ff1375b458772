from tests.cases.shared import PROJECTION

SMALL = {"taps": 16, "order": 2, "filter_block": 8, "update_block": 8, "delta": 0.01}
CHOICES = (
    PROJECTION
    | {"taps": (16, 32, 48, 64), "leaf": (4, 8)}
    | dict.fromkeys(("filter_block", "update_block"), (4, 8, 16))
)
