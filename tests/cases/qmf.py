SMALL = {}
CHOICES = {
    "mode": ("rebuild", "analysis", "synthesis"),
    "bands": range(2, 8),
    "equaliser_taps": (0, 3, 7),
}
