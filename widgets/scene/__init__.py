"""3D views, drawn by vispy."""
