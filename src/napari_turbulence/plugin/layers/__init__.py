"""Results to layers and back: axes, look and provenance."""
