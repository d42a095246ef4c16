"""The data set, its units and its scaling."""
