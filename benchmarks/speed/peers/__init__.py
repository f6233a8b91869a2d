"""Trials of other libraries' projectors, each in its own conventions.

A peer is imported inside its trial, since any may be missing. Changes of layout and of units are
made outside the timed call.
"""

from benchmarks.speed.peers.spect import pytomography_system

__all__ = ["pytomography_system"]
