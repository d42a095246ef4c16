"""Sampling one posterior with Stan, and judging the sample."""
