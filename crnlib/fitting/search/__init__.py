"""Finding the highest peak of a likelihood that may have several."""
