"""The hardware of the `fx-fap` core."""
