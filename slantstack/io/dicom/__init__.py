"""DICOM NM projections, as PS3.3 C.8.4 defines them.

`storage` parses a file, `dataset` gives its checked values and `pixels` its frames. `heads` finds
where each detector was, `radii` how far from the axis, and `registration` how that lies in the CT.
`acquisition` has the patient, the times and the gates. `projections` puts the frames in order as a
scan.
"""

from slantstack.io.dicom.dataset import recognises
from slantstack.io.dicom.projections import read_projections

__all__ = ["read_projections", "recognises"]
