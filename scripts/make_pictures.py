"""Make the pictures in docs/pictures from sample data.

xvfb-run -s "-screen 0 1366x768x24" python scripts/make_pictures.py
"""

import time
from pathlib import Path
from typing import Any

import napari
import numpy as np
from demo import side_by_side
from qtpy.QtWidgets import QApplication

PLUGIN = "napari-turbulence"
FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def settle(widget: Any = None) -> None:
    for _ in range(20):
        while widget is not None and widget.job:
            QApplication.processEvents()
            time.sleep(0.02)
        QApplication.processEvents()
        time.sleep(0.02)


def new_viewer(sample: str) -> Any:
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    viewer.open_sample(PLUGIN, sample)
    return viewer


def opened(viewer: Any, name: str) -> Any:
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
    settle()
    return widget


def run(viewer: Any, widget: Any, picture: str | None = None) -> None:
    widget.run_button.native.click()
    settle(widget)
    if picture:
        viewer.fit_to_view()
        viewer.screenshot(str(FOLDER / f"{picture}.png"), canvas_only=False, flash=False)


def main() -> None:
    viewer = new_viewer("planet")
    run(viewer, opened(viewer, "Restore"), "restore")
    frames, restored = (viewer.layers[name].data for name in ("planet", "restored: planet"))
    pictures = {"one frame": frames[0], "mean of all": np.mean(frames, axis=0), "restored": restored}
    side_by_side(pictures, FOLDER / "before_after.png")
    viewer.close()

    viewer = new_viewer("telescope")
    run(viewer, opened(viewer, "Pipeline"), "pipeline")
    viewer.close()

    viewer = new_viewer("severe")
    run(viewer, opened(viewer, "Subsample"), "subsample")
    run(viewer, opened(viewer, "Internal stabilization"), "internal")
    viewer.close()

    viewer = new_viewer("cells")
    run(viewer, opened(viewer, "Restore"))
    inspect = opened(viewer, "Inspect")
    inspect.measure.value = "resolution"
    run(viewer, inspect, "inspect")
    viewer.close()


if __name__ == "__main__":
    main()
