"""Qt views. They show what the engines compute and own no project state."""
