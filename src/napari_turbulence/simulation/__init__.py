"""Turbulence with a known truth."""
