"""The process that owns a run's rig: launch, loop, commands, recording, recovery and alarms.

It may import plans, safety, stages and what lies below them.
"""
