"""Files in and out. Every unit and angle convention is converted here, once.

`formats` finds the reader for a file, and each format has a module or a folder. The readers share
`choices` (what they are asked), `study` (what they answer), `camera` (from a scanner's conventions
to ours), `angles` and their `listing`, `hdf5`, `files`, `text` and `spect` (windows, radius, live
bins and scatter). `maps` reads attenuation maps and `volumes` writes results, both through
`images`. `axis` gives a study the axis of rotation that its data show. `beds` joins volumes, and
`activity` calibrates them.
"""

from slantstack.io.activity import to_activity
from slantstack.io.beds import join_beds
from slantstack.io.formats import read
from slantstack.io.maps import read_map
from slantstack.io.study import Study
from slantstack.io.volumes import write

__all__ = ["Study", "join_beds", "read", "read_map", "to_activity", "write"]
