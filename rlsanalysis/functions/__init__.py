"""Each method as a function of one configuration."""
