"""Drivers: a serial or network line apart from the protocols spoken over it."""
