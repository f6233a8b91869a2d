"""What a gamma camera's scan has besides its counts, in whichever format.

`nuclides`, `windows` and `gates` tell which counts to read. A reader gives a `recording`, which
is finished with the detector's `live` bins and the `scatter`. Those and the orbit's `radius` are
optional, so a fault in them is told, and does not stop a file from being read.
"""
