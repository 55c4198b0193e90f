"""File input and output.

`reading` and `writing` are the entry points. The file formats are in `formats`, whose `interface` module explains
how to add one.
"""
