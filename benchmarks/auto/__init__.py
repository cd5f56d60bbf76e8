"""How right, how honest and how cheap the default method is: `python -m benchmarks.auto`."""
