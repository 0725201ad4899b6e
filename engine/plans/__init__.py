"""Checking a plan against its rig, and changing a live one. It may import stages and what lies below them."""
