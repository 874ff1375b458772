"""The register bank of `control=axi-lite`. Hardware, C header and table come from one map."""
