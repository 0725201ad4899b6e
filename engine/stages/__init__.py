"""One state machine for each kind of stage.

They may import analysis, metrology and reduction, and touch no device, file or clock.
"""
