"""Detection and correction of camera artefacts, as opposed to those of the scene and the turbulence."""
