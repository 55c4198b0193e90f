"""Deblur: measure what blur is left, and remove it."""
