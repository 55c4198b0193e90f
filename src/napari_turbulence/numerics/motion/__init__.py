"""Estimating, regularizing and applying motion.

=====================================  ==========================================================================
`warping`                              The displacement field convention; warping, composition and inversion
`correlation`                          Normalized cross-correlation, and the reliability of its peaks
`drift`, `pairwise`                    The translation of whole frames: against a template, or from frame to frame
`trajectory`                           Choosing between ambiguous peaks by temporal continuity
`fixed_pattern`                        Separating a moving scene from a pattern that is fixed to the sensor
`models`                               Translation, rigid and line-scan registration
`flow`, `ldof`                         Dense optical flow
`thin_plate`, `activity`               Regularized non-rigid registration
`factorization`                        Sparse and banded solvers for `thin_plate`
`beltrami`                             Removing folds from a field
`mean_geometry`, `persistence`         Statistics of a series of fields
`moving_objects`, `directed_motion`    Detecting what moves independently of the scene
=====================================  ==========================================================================
"""
