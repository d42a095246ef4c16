"""The average of several models, which is the recommended analysis."""
