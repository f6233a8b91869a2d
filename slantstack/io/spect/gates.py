"""Which gates of a scan are read. One that is not gated has a single gate."""

from slantstack.io.choices import option
from slantstack.io.study import Notes


def chosen(count: int, gate: int | None, notes: Notes) -> range:
    """The indices of those to sum, of so many. `gate` counts from 1."""
    if gate is None:
        if count > 1:
            notes.assumptions.append(f"The {count} gates are summed. --gate reads one of them.")
        return range(count)
    if count == 1 or gate > count:
        has = "is not gated" if count == 1 else f"has {count} gates"
        raise ValueError(f"{option('gate')} is {gate}, but the scan {has}")
    notes.facts.append(f"Gate {gate} of {count}")
    notes.assumptions.append("Each gate has an equal part of a view's duration.")
    return range(gate - 1, gate)
