"""Triangle meshes as binary PLY and STL files."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from engines.core.errors import GyraError
from engines.core.files import atomic_path


def write_mesh(vertices: NDArray[np.float64], faces: NDArray[np.int32], path: Path) -> None:
    """Write (n, 3) vertices and (m, 3) triangles in the format that the file's suffix names."""
    formats = {".ply": _ply, ".stl": _stl}
    if path.suffix.lower() not in formats:
        raise GyraError(f"A mesh is written as .ply or .stl, and {path.name} is neither.")
    with atomic_path(path) as scratch:
        scratch.write_bytes(formats[path.suffix.lower()](vertices, faces))


def _ply(vertices: NDArray[np.float64], faces: NDArray[np.int32]) -> bytes:
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(vertices)}\n"
        "property float x\nproperty float y\nproperty float z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    rows = np.empty(len(faces), [("corners", "u1"), ("indices", "<i4", 3)])
    rows["corners"], rows["indices"] = 3, faces
    return header.encode() + vertices.astype("<f4").tobytes() + rows.tobytes()


def _stl(vertices: NDArray[np.float64], faces: NDArray[np.int32]) -> bytes:
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    rows = np.zeros(len(faces), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    rows["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    rows["corners"] = corners
    return b"Gyra mesh".ljust(80) + len(faces).to_bytes(4, "little") + rows.tobytes()
