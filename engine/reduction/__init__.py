"""Readings + description + datums + amendments → stress and strain. There is only one. It may import store."""
