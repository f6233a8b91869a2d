"""The `slantstack` command: a module for each subcommand, and no mathematics.

Each subcommand has `add_arguments(parser)` and `run(args)`, and its docstring is its help.
"""

from slantstack.cli.program import as_process, main

__all__ = ["as_process", "main"]
