"""CPU time and size of fields.vtu and of the field cuts, as the mesh grows.

The field is a closed form, so this measures the output alone. Usage: python benchmarks/outputs.py [CELLS ...]
"""

import sys
import tempfile
import time
from pathlib import Path

from fem.results.illustration import field_pictures
from fem.results.render.png import to_png
from fem.results.sampling import sample_fields
from fem.results.space.viewpoint import Viewpoint
from fem.results.vtu import write_vtu

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from result_samples import box_mesh, box_modes


def measure(cells: int) -> str:
    mesh = box_mesh(round((cells / 6) ** (1 / 3)))
    samples = sample_fields(modes := box_modes(mesh, count=8, order=3))
    assert samples is not None
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        write_vtu(Path(folder, "fields.vtu"), samples)
        written = time.process_time()
        for chart in field_pictures(modes, samples, Viewpoint("mm", 1e-3)).cuts:
            to_png(chart)
        drawn, size = time.process_time(), Path(folder, "fields.vtu").stat().st_size
    counts = f"{len(mesh.cells):9,} {len(samples.names):7} {samples.points.shape[1]:16}"
    return f"{counts} {size / 1e6:9.0f} {written - started:8.1f} {drawn - written:9.1f}"


if __name__ == "__main__":
    print("    Cells  Fields  Points per cell  VTU (MB)  VTU (s)  Cuts (s)")
    for count in sys.argv[1:] or ["1000", "10000", "100000"]:
        print(measure(int(count)), flush=True)
