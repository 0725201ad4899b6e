"""The analyses that a reviewer can ask for. Each turns records into a Finding."""
