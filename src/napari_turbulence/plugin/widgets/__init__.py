"""One dock widget per file, on a shared panel."""
