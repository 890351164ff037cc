"""3D views, drawn by vispy, which is imported when the first of them is shown."""

from widgets.scene.support import opengl_problem

__all__ = ["opengl_problem"]
