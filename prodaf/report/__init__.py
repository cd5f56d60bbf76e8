"""Results and progress, shown to people."""
