"""Working a rig between runs. It may import safety and what lies below it."""
