"""The CFS fit: from hops and points to cohesion and friction at every strain."""
