"""The harmonic chirp model: its basis, Gram structure, bounds and order selection."""
