"""What the test is: stages, the runner and the analysis."""
