"""Fit a model to observations, and find what they leave undetermined."""
