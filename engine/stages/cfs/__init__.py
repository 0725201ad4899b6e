"""The CFS stage: its visits to the levels, their timers and the lag that they show."""
