"""How `reconstruct` gets through a scan of any size.

`blocks` cuts a model into runs of rows and solves one, here or on a `cluster`. `flow` takes them to
the output and shows the progress, and `resuming` knows what an earlier run has left.
"""
