"""What every fit answers, in the user's units."""
