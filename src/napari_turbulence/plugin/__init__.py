"""The napari plugin: the only part of the package that imports napari or Qt.

``napari.yaml`` declares the contributions: `reader`, `writers`, `samples` and `widgets`. The widgets are built from
`forms`, and show their results through `layers`.
"""
