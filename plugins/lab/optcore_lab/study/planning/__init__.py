"""From a study file to a checked plan: its problems, its methods and the key of each run."""
