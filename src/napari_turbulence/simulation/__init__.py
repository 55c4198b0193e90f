"""Simulation of turbulent recordings with a known ground truth."""
