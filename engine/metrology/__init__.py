"""What a rig shows of itself while it works: noise, lag, offsets, zeros and slack, and the doubt that they leave.

It imports nothing else of the engine, and touches no device, file or clock.
"""
