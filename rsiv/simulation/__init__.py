"""Simulated experiments: the Monte Carlo study, synthetic data and power."""
