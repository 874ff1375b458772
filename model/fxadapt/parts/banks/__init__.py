"""What the `halfband` and `qmf` banks have in common."""
