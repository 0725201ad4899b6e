"""What the test is. It may import rig and store, but never the simulator or the emulators."""
