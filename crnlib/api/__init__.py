"""The public verbs and their results, which join the numerics to tables and plots."""
