"""One module for each widget of the manifest."""
