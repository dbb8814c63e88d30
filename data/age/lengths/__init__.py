"""Catch at age from length frequencies, landings and an age-length key."""
