"""The simulated rig and specimen. The engine may not import this package."""
