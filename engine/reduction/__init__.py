"""From a rig's signals to stress and strain. It imports nothing else of the engine."""
