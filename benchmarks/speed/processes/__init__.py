"""Jobs that need whole processes, and what those processes run."""
