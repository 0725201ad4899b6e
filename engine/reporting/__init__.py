"""A run's results, and everything that they are written as. It may import analysis and reduction."""
