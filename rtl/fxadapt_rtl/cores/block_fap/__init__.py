"""The hardware of the `block-fap` core."""
