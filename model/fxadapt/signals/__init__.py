"""Signal files, test scenes and quality measures."""
