"""A run's folder and its figures."""
