"""What a fitted model expects of the data, and of what comes next."""
