"""Plots of fits. matplotlib is imported only when something is drawn, and its global style is left alone."""
