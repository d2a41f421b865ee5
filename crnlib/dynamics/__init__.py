"""What a network does over time."""
