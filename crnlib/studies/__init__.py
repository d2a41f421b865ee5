"""The experiments: from settings to tables. The models themselves are in config/."""
