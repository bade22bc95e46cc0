"""What a run depends on, and whether a stored run still stands for it."""
