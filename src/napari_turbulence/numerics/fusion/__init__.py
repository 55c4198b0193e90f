"""Algorithms for stacking: frame selection, robust PCA, the detail layer, drizzle and channel alignment."""
