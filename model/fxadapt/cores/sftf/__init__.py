"""The stabilised fast transversal filter."""
