"""The way from an upload, PhysioNet or the demo into a study."""
