"""Restore the planet sample and print its PSNR and SSIM. Show it in napari or, without a display, write demo.png."""

import os
import sys
from pathlib import Path
from typing import Any

import cv2
import numpy as np

import napari_turbulence as nt
from napari_turbulence.plugin.samples import planet

LABEL_HEIGHT_PIXELS = 36


def write_montage(images: dict[str, np.ndarray], path: Path, zoom: int = 2) -> None:
    """Write greyscale images with values from 0 to 1 side by side as a PNG file, each below its label."""
    panels = []
    for label, image in images.items():
        enlarged = cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
        pixels = (enlarged.clip(0, 1) * 255).round().astype(np.uint8)
        panel = np.pad(pixels, ((LABEL_HEIGHT_PIXELS, 0), (1, 1)))
        cv2.putText(panel, label, (10, 25), cv2.FONT_HERSHEY_SIMPLEX, fontScale=0.7, color=255, lineType=cv2.LINE_AA)
        panels.append(panel)
    _, png = cv2.imencode(".png", np.hstack(panels))
    path.write_bytes(png.tobytes())


def has_display() -> bool:
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def show_in_napari(sample_layers: list[Any], restored: np.ndarray) -> None:
    import napari

    viewer = napari.Viewer()
    for data, keywords, _ in sample_layers:
        viewer.add_image(data, **keywords)
    viewer.add_image(restored, name="restored", contrast_limits=(0, 1), axis_labels=("y", "x"))
    viewer.window.add_plugin_dock_widget("napari-turbulence", "Restore")
    napari.run()


def main() -> None:
    sample_layers = planet()
    truth, frames = (data for data, _, _ in sample_layers)
    restored = nt.restore(frames).image
    images = {"single frame": frames[0], "mean of all frames": np.mean(frames, axis=0), "restored": restored}
    for label, image in images.items():
        score = nt.compare(image, truth, align=True)
        print(f"{label:18} PSNR {score.psnr:.1f} dB, SSIM {score.ssim:.3f}")
    if has_display():
        show_in_napari(sample_layers, restored)
    else:
        write_montage(images, Path("demo.png"))
        print("There is no display, so the images were written to demo.png.")


if __name__ == "__main__":
    main()
