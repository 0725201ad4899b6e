"""The simulated rig behind pseudo-terminals, loopback ports or a log. It shares no protocol code with the drivers."""
