"""The `fxadapt` command."""
