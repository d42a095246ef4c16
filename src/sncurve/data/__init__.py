"""The data set, its scaling, and reading files."""
