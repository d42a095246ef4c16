"""The strain-life fit."""
