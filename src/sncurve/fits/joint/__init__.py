"""One fit for a whole programme of stress ratios, other conditions and lots."""
