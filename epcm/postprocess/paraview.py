"""Field series as ParaView collections: one .pvd file that lists a .vtu file for each time."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from epcm.arrays import Floats
from epcm.postprocess.manifest import replacing
from epcm.postprocess.result import FieldSeries


def upright(vectors: Floats) -> Floats:
    """Points or vectors whose last coordinate is up, with three components and y up, as ParaView first shows them."""
    if vectors.shape[1] == 2:
        return np.column_stack([vectors, np.zeros(len(vectors))])
    return np.column_stack([vectors[:, 0], vectors[:, 2], -vectors[:, 1]])


def _as_solved(vectors: Floats, dimension: int) -> Floats:
    if dimension == 2:
        return np.array(vectors[:, :2])
    return np.column_stack([vectors[:, 0], -vectors[:, 2], vectors[:, 1]])


def write_series(series: FieldSeries, collection: Path, frame_files: list[Path]) -> None:
    import meshio

    points = upright(series.points)
    cells = [("triangle" if series.cells.shape[1] == 3 else "tetra", series.cells.astype(np.int32))]
    regions = {"region": [series.cell_regions.astype(np.int32)]}
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    listing = ElementTree.SubElement(root, "Collection")
    for time, frame, path in zip(series.times, series.frames, frame_files, strict=True):
        values = {name: upright(field) if field.ndim == 2 else field for name, field in frame.items()}
        with replacing(path) as draft:
            meshio.vtu.write(draft, meshio.Mesh(points, cells, point_data=values, cell_data=regions))
        ElementTree.SubElement(listing, "DataSet", timestep=repr(float(time)), part="0", file=path.name)
    ElementTree.indent(root)
    with replacing(collection) as draft:
        ElementTree.ElementTree(root).write(draft, encoding="utf-8", xml_declaration=True)


def read_series(collection: Path, entry: dict[str, Any]) -> FieldSeries:
    """The series that `entry`, from summary.json, describes."""
    try:
        listed = list(ElementTree.parse(collection).iter("DataSet"))
    except ElementTree.ParseError as error:
        raise ValueError(f"{collection.name} is not a whole ParaView collection") from error
    meshes = [_read_frame(collection.with_name(item.attrib["file"])) for item in listed]
    cells = meshes[0].cells[0].data.astype(np.int64)
    dimension = cells.shape[1] - 1
    return FieldSeries(
        name=entry["name"],
        label=entry["label"],
        points=_as_solved(meshes[0].points, dimension),
        cells=cells,
        cell_regions=meshes[0].cell_data["region"][0].astype(np.int64),
        region_names=tuple(entry["regions"]),
        axisymmetric=entry["axisymmetric"],
        times=[float(item.attrib["timestep"]) for item in listed],
        frames=[
            {
                name: _as_solved(field, dimension) if field.ndim == 2 else field
                for name, field in mesh.point_data.items()
            }
            for mesh in meshes
        ],
    )


def _read_frame(path: Path) -> Any:
    import meshio

    try:
        return meshio.vtu.read(path)
    except OSError:
        raise
    except Exception as error:  # meshio lets through whatever its XML, base64 and zlib layers raise
        raise ValueError(f"{path.name} is not a whole VTU file") from error
