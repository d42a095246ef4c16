"""What every plot is made of: axes, colours, text and specimens."""
