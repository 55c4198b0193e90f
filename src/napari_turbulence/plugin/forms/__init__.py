"""What widgets are built from: controls, jobs, docking."""
