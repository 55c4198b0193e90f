"""Choosing frames, and parting what they share from what they do not."""
