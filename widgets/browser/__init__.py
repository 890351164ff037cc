"""The signal browser."""
