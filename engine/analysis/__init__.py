"""Pure functions on reduced arrays. Of the engine, it may import only reduction."""
