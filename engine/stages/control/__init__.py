"""The controllers that the stages share: the frame, the pressure ramps and σ1′."""
