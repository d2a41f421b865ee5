from crnlib.replicates import median_error, replicate_seed, share_with_interval

__all__ = ["median_error", "replicate_seed", "share_with_interval"]
