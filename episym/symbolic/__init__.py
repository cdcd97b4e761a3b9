"""Exact results. Nothing here imports `episym.numeric`, which is what makes a cross-check independent."""
