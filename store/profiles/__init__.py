"""Rig profiles, with the examples, register maps and protocols that ship.

It imports only the loose modules of store.
"""
