"""One module per format, each imported only when it is needed."""
