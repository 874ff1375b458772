"""Signal files, text, outputs that appear whole, and other programs."""
