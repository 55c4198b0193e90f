"""The dock widgets, one module for each widget in the manifest.

napari passes the viewer to a constructor argument that is named ``napari_viewer``.
"""
