"""Test scenes, hard signals and quality measures."""
