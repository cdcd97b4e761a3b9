"""Floating and multiprecision results, from the right-hand side alone. Nothing here imports `episym.symbolic`."""
