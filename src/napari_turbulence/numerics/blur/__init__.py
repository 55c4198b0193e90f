"""Blur estimation and deconvolution.

The default path estimates a radially symmetric modulation transfer function (MTF) and then inverts it:

1. `tiling` selects the image tiles on which the blur is measured.
2. `features` reduces each tile to statistics per radial frequency bin, which `network` maps to an MTF.
3. `estimation` combines the tiles' estimates into one `mtf.RadialMTF`.
4. `deconvolution` applies a Wiener filter, with the spectra from `power_spectra`, and then `total_variation`.
5. `ringing`, `sky` and `unblurred` suppress artefacts of the deconvolution.

`shan` and `l0_gradient` are an independent path: blind deconvolution of a single image.
"""
