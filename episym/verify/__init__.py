"""Where the exact and the numerical results meet: cross-checks, claims, and the whole analysis of a model."""
