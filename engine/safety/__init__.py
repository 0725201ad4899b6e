"""What is believed and what is let out: sensor checks, the plant watch, limits and the interlock.

It may import metrology and reduction, knows no stage, and touches no device, file or clock.
"""
