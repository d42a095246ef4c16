"""Analyses that are made of several fits, or that examine a finished one."""
