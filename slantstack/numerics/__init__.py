"""Building blocks that know no tomography: DFTs, filters, splines, Krylov methods, the cache."""

import time

IMPORTED_AT = time.time()
"""A source file that is newer may not be the one that this process runs."""
