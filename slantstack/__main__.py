"""`python -m slantstack` is the `slantstack` command."""

from slantstack.cli import as_process

if __name__ == "__main__":
    raise SystemExit(as_process())
