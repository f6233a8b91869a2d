"""What a gamma camera's scan has besides its counts, in whichever format.

`nuclides`, `windows` and `gates` tell which counts to read, and a reader gives them as a
`recording`. `finishing` adds the detector's `live` bins, and the `scatter` that the `flanks` of the
photopeak show. Those and the orbit's `radius` are optional, so a fault in them is told, and does
not stop a file from being read.
"""
