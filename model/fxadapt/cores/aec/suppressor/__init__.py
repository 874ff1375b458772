"""The suppressor, which attenuates the bands in which echo is left."""
