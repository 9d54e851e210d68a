"""The agents' compiled decisions. Nothing in here is public, and nothing checks input."""
