"""A run's folder and each of its files. It may import plans and profiles."""
