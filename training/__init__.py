"""Fits the ranker's weights. See docs/training.md."""
