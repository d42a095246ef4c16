"""Saving fits, and handing results on."""
