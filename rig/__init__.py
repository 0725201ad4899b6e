"""What the hardware is: roles, clocks, drivers, emulators and the simulator. It may import store."""
