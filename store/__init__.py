"""What is on disk, and the units that it is written in. It imports no other package of clayhop."""
