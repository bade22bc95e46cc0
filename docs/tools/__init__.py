"""What writes the generated pages of the manual, and builds its site."""
