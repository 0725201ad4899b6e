"""What is on disk: units, plans, rig profiles, run folders, importers and exporters."""
