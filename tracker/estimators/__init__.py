"""Estimators of one segment: samples in, parameters out."""
