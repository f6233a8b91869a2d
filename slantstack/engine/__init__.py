"""The algorithms, on plain arrays that the caller has checked. Nothing here is public.

Most are written for one cone, the lines `y = slope x + t` with `|slope| <= 1`; `lines` makes the
rest by a quarter turn.

- `stack` is the plain transform, and `lanes` the same sums compiled, for large images and volumes.
- `attenuated` and `cascade` add a map to it, and `derivative` differentiates them by the map.
- `exponential` adds a uniform weight, in a plane or on tilted orbits.
- `models` joins these into one slice's physics, and `rebinning` makes fans of parallel views.
- `positive` is the projector for counts.

Two stand apart, and know no cones: `camera` projects a volume with a collimator's blur, and
`gathers` stacks seismic traces.
"""
