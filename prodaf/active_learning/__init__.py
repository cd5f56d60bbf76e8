"""Refining a study's surrogates, one solver run after another, where they decide an answer."""
