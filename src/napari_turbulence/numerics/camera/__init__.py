"""What the camera did to the frames, as opposed to the scene and the air."""
