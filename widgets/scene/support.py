"""Whether this computer can draw scenes by OpenGL."""

import os
from functools import cache

from widgets.scene.opengl import context, describe_failure


@cache
def _trial() -> str:
    try:
        context()
        from widgets.scene.renderer import draw_trial

        draw_trial()
    except Exception as error:  # drivers fail in every way, and each must end in the still picture
        return describe_failure(error)
    return ""


def opengl_problem() -> str:
    """Why scenes cannot be drawn by OpenGL, or ``""`` if they can. The first call draws a trial picture."""
    if os.environ.get("GYRA_NO_OPENGL", "") not in ("", "0"):
        return "OpenGL is switched off (GYRA_NO_OPENGL)."
    return _trial()
