"""What the layers of a scene offer to choose from."""

from dataclasses import replace

from engines.core.figures import Layer3D, Link, Mesh3D, Scene


def links_of(scene: Scene) -> list[Link]:
    return [layer.link for layer in scene.layers if not isinstance(layer, Mesh3D) and layer.link is not None]


def coloring_labels(scene: Scene) -> list[str]:
    """The colourings of those layers that have several."""
    layers = [layer for layer in scene.layers if not isinstance(layer, Mesh3D) and len(layer.colorings) > 1]
    return list(dict.fromkeys(coloring.label for layer in layers for coloring in layer.colorings))


def colored_by(scene: Scene, label: str | None) -> Scene:
    """The scene with one colouring to a layer: the named one where it has that, and otherwise its first."""

    def narrowed(layer: Layer3D) -> Layer3D:
        if isinstance(layer, Mesh3D):
            return layer
        return replace(
            layer, colorings=([each for each in layer.colorings if each.label == label] or layer.colorings)[:1]
        )

    return replace(scene, layers=[narrowed(layer) for layer in scene.layers])
