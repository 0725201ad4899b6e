"""A run's results, and everything that they are written as. It may import plans, analysis and reduction."""
