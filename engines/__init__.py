"""All computation and file work. Nothing here imports Qt."""
