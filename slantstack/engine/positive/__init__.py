"""The projector for counts, which has no negative weight.

`layout` names its arrays, `kernels` goes through the views, and `projector` makes the tables.
"""
