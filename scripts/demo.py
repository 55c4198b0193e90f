"""Restore a sample and score it. Show it in napari or, with no display, write demo.png."""

import os
import sys
from pathlib import Path

import cv2
import numpy as np

import napari_turbulence as nt
from napari_turbulence.plugin.samples import planet


def side_by_side(pictures: dict[str, np.ndarray], path: Path, zoom: int = 2) -> None:
    """Pictures from 0 to 1, each under its label."""
    panels = []
    for label, picture in pictures.items():
        shown = cv2.resize(picture, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
        panel = np.pad((shown.clip(0, 1) * 255).round().astype(np.uint8), ((36, 0), (1, 1)))
        panels.append(cv2.putText(panel, label, (10, 25), cv2.FONT_HERSHEY_SIMPLEX, 0.7, 255, 1, cv2.LINE_AA))
    path.write_bytes(cv2.imencode(".png", np.hstack(panels))[1].tobytes())


def main() -> None:
    layers = planet()
    (truth, *_), (frames, *_) = layers
    pictures = {"one frame": frames[0], "mean of all": np.mean(frames, axis=0), "restored": nt.restore(frames).image}
    for label, picture in pictures.items():
        score = nt.compare(picture, truth, align=True)
        print(f"{label:12} PSNR {score.psnr:.1f} dB, SSIM {score.ssim:.3f}")
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        side_by_side(pictures, Path("demo.png"))
        print("There is no display, so the pictures are in demo.png.")
        return

    import napari

    viewer = napari.Viewer()
    for data, settings, _ in layers:
        viewer.add_image(data, **settings)
    viewer.add_image(pictures["restored"], name="restored", contrast_limits=(0, 1), axis_labels=("y", "x"))
    viewer.window.add_plugin_dock_widget("napari-turbulence", "Restore")
    napari.run()


if __name__ == "__main__":
    main()
