import numpy as np
import pytest
import pyvista

from epcm.postprocess import folder
from epcm.postprocess.result import Result


@pytest.mark.parametrize("kind", ["axisymmetric", "solid"])
def test_vtk_reads_the_time_series_upright(kind, series_of, tmp_path):
    series = series_of(kind, flow=True)
    folder.write(Result({}, fields=[series]), tmp_path)
    reader = pyvista.get_reader(tmp_path / "fields/top.pvd")
    assert reader.time_values == series.times
    reader.set_active_time_point(5)
    mesh, frame = reader.read()[0], series.frames[5]

    assert set(mesh.celltypes) == {pyvista.CellType.TETRA if kind == "solid" else pyvista.CellType.TRIANGLE}
    np.testing.assert_array_equal(mesh.cell_data["region"], series.cell_regions)
    for name in ("temperature_K", "liquid_fraction", "von_mises_Pa"):
        np.testing.assert_array_equal(mesh[name], frame[name])
    np.testing.assert_array_equal(mesh.points[:, 1], series.points[:, -1])
    np.testing.assert_array_equal(mesh["velocity_m_per_s"][:, 1], frame["velocity_m_per_s"][:, -1])
    # The displacement is radial, and stays so only if it is turned with the points.
    assert np.abs(mesh["displacement_m"]).max() > 1e-6
    np.testing.assert_allclose(np.cross(mesh["displacement_m"], mesh.points), 0, atol=1e-18)
