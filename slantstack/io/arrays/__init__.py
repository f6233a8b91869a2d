"""Plain arrays, which hold no geometry.

`npy`, `matlab`, `tiff` and `folder` each list the arrays in a file, as loaders by name, and
`containers` picks among them. `projections` gives one array its meaning as a scan, from the
caller's keywords. `frames` are some of a `stored` array, such as the flat and dark `fields`. `rows`
reads them as they are needed, perhaps from a copy in `scratch`, and `intensities` turns them into
line integrals.
"""

from slantstack.io.arrays.containers import recognises
from slantstack.io.arrays.projections import read_projections

__all__ = ["read_projections", "recognises"]
