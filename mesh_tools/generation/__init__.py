"""From a CAD model to a curved mesh."""
