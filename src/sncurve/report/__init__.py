"""An analysis as its report shows it."""
