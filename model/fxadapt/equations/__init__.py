"""The language in which users write filters of their own, and the kernels that are made from it."""
