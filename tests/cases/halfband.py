SMALL = {}
CHOICES = {
    "mode": ("rebuild", "analysis", "synthesis", "decimate"),
    "k1": range(12),
    "k2": range(20),
}
