"""Deblur: estimate the blur that is left in a stack, and remove it by deconvolution."""
