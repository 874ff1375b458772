"""What a core is: its settings, its engines, and the one shape that commands use."""
