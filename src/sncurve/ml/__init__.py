"""Maximum likelihood: optimising, estimability, profiles, likelihood bands and ranking."""
