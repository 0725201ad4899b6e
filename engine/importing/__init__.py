"""Turns another program's file into a run folder. It may import analysis and reduction."""
