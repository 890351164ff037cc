"""What the layers of a scene offer to choose from."""

from engines.core.figures import Link, Mesh3D, Scene


def links_of(scene: Scene) -> list[Link]:
    return [layer.link for layer in scene.layers if not isinstance(layer, Mesh3D) and layer.link is not None]


def coloring_labels(scene: Scene) -> list[str]:
    """The colourings of those layers that have several."""
    layers = [layer for layer in scene.layers if not isinstance(layer, Mesh3D) and len(layer.colorings) > 1]
    return list(dict.fromkeys(coloring.label for layer in layers for coloring in layer.colorings))
