"""Internal stabilization: find the scene's true geometry."""
