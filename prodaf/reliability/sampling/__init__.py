"""Ways to sample a rare region of standard normal space, shared by several methods."""
