"""What the rate equations imply: where they settle, how fast, and R0."""
