"""What the terminal and a single run's plot show."""
