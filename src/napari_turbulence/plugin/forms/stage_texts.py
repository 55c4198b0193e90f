"""The name and description of each stage, as the widgets show them."""

STAGE_TITLES = {
    "prepare": "Prepare",
    "subsample": "Subsample",
    "internal": "Internal",
    "absorbing": "Absorbing",
    "register": "Register",
    "fuse": "Fuse",
    "deblur": "Deblur",
}

#: Most stages are named after the paper. Each description starts with the term that other stacking and motion
#: correction software uses.
STAGE_DESCRIPTIONS = {
    "prepare": "Calibration and global alignment: applies darks and flats, rejects bad frames and removes drift.",
    "subsample": "Frame selection: ranks the frames by quality and keeps the best for stacking.",
    "internal": "Local alignment (non-rigid motion correction): aligns the frames to an undistorted template.",
    "absorbing": "Local alignment of the remaining sharp frames, which were not used to build the template.",
    "register": "Subpixel registration: refines the alignment of every frame to a reference image.",
    "fuse": "Stacking: combines the aligned frames into one image, by default weighted by local sharpness.",
    "deblur": "Deconvolution and sharpening: estimates the PSF of the stacked image and removes the blur.",
}

#: Shown once Deblur has run.
LIVE_SLIDERS_HINT = "The sliders now update the image live."
