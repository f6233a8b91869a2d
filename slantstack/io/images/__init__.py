"""Images in files: a module for each format, and `grid` for where their voxels lie.

`placing` lays a map over a study, and `units` and `hounsfield` turn its values into 1/cm.
`maps` reads through them, and `volumes` writes, in DICOM through `nm`.
"""
