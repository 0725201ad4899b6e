"""Drivers: a serial line apart from the protocols spoken over it."""
