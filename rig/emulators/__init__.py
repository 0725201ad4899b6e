"""The simulated rig behind pseudo-terminals. It shares no protocol code with the drivers."""
