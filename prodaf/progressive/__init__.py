"""Progressive failure: sequences of member failures that end in collapse."""
