"""Linking, and the properties of the groups that it finds."""
