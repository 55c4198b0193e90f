"""Regenerate the manual's images in docs/images from the sample data.

xvfb-run -s "-screen 0 1366x768x24" python scripts/make_screenshots.py
"""

import time
from pathlib import Path
from typing import Any

import napari
import numpy as np
from demo import write_montage
from qtpy.QtWidgets import QApplication

PLUGIN = "napari-turbulence"
IMAGE_FOLDER = Path(__file__).parents[1] / "docs" / "images"
WINDOW_SIZE_PIXELS = (1366, 768)
# Qt needs several passes of its event loop to dock, lay out and paint a widget.
IDLE_PASSES = 20
PASS_INTERVAL_SECONDS = 0.02


def wait_until_idle(widget: Any) -> None:
    """Process Qt events until the widget's job has ended and the window has been repainted."""
    idle_passes = 0
    while idle_passes < IDLE_PASSES:
        QApplication.processEvents()
        time.sleep(PASS_INTERVAL_SECONDS)
        idle_passes = 0 if widget.job else idle_passes + 1


def open_sample(key: str) -> Any:
    """Return a new viewer that shows one of the plugin's samples."""
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, *WINDOW_SIZE_PIXELS)
    viewer.open_sample(PLUGIN, key)
    return viewer


def run_widget(viewer: Any, name: str, **values: Any) -> None:
    """Dock a widget, set its controls, press Run and wait for the result."""
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
    wait_until_idle(widget)
    widget.update(values)
    widget.run_button.native.click()
    wait_until_idle(widget)


def save_screenshot(viewer: Any, name: str) -> None:
    viewer.fit_to_view()
    viewer.screenshot(str(IMAGE_FOLDER / f"{name}.png"), canvas_only=False, flash=False)


def main() -> None:
    IMAGE_FOLDER.mkdir(exist_ok=True)

    viewer = open_sample("planet")
    run_widget(viewer, "Restore")
    save_screenshot(viewer, "restore")
    frames = viewer.layers["planet"].data
    restored = viewer.layers["restored: planet"].data
    images = {"single frame": frames[0], "mean of all frames": np.mean(frames, axis=0), "restored": restored}
    write_montage(images, IMAGE_FOLDER / "before_after.png")
    viewer.close()

    viewer = open_sample("telescope")
    run_widget(viewer, "Pipeline")
    save_screenshot(viewer, "pipeline")
    viewer.close()

    viewer = open_sample("severe")
    run_widget(viewer, "Subsample")
    save_screenshot(viewer, "subsample")
    run_widget(viewer, "Internal stabilization")
    save_screenshot(viewer, "internal")
    viewer.close()

    viewer = open_sample("cells")
    run_widget(viewer, "Restore")
    run_widget(viewer, "Inspect", measure="resolution")
    save_screenshot(viewer, "inspect")
    viewer.close()


if __name__ == "__main__":
    main()
