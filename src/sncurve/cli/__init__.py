"""The `sncurve` command."""
