"""Estimating, regularizing and applying motion.

==========================  ===========================================================================================
`warping`                   The displacement field convention; warping, composition and inversion
`matching`                  Normalized cross-correlation, and the reliability of its peaks
`drift`, `chaining`         The translation of whole frames: against a template, or from pairs of neighbouring frames
`path`                      Choosing between ambiguous peaks by temporal continuity
`layers`                    Separating a moving scene from a pattern that is fixed to the sensor
`models`                    Translation, rigid and line-scan registration
`flow`, `ldof`              Dense optical flow
`plate`, `activity`         Regularized non-rigid registration
`factorization`             Sparse and banded solvers for `plate`
`beltrami`                  Removing folds from a field
`geometry`, `persistence`   Statistics of a series of fields
`movers`, `streams`         Detecting what moves independently of the scene
==========================  ===========================================================================================
"""
