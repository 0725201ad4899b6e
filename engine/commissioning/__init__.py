"""Working a rig between runs. It may import runner and what lies below it."""
