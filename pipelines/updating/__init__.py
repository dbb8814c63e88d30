"""The yearly update: a new run, and what has changed since the previous one."""
