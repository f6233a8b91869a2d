"""X-ray scans in HDF5, and what is done about a beamline's accidents.

`tree` follows a file's links. `exchange` and `nexus` each find a scan's `layout` in it, and
`projections` makes a study of that. `beam` leaves out views and corrects the flux, in any format.
"""

from slantstack.io.beamline.projections import read_projections

__all__ = ["read_projections"]
