"""Runs on Dask workers: local ones, those of a running scheduler, or jobs in a queue."""
