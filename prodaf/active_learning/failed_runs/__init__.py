"""What failed solver runs do to an answer."""
