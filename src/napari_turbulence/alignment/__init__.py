"""Motion estimation on stacks of frames, shared by Internal and Absorbing stabilization and by Register."""
