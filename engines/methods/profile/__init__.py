"""The profile: every descriptor of every channel and window, in one run."""
