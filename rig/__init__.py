"""What the hardware is: roles, clocks and the simulator."""
