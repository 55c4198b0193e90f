"""One module per file format, each imported on first use.

`interface` defines what a reader takes and returns, and `table` lists the readers.
"""
