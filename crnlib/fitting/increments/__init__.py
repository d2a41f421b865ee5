"""What the change in the counts from one row to the next says about the events between them."""
