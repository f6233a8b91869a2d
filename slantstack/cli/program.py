"""Parses the command line, runs a subcommand, and turns its outcome into an exit status."""

import argparse
import contextlib
import gc
import signal
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from slantstack import __version__
from slantstack.cli import console, demo, info, prepare, reconstruct, simulate

_COMMANDS = {
    "reconstruct": reconstruct,
    "info": info,
    "simulate": simulate,
    "demo": demo,
    "prepare": prepare,
}
_DESCRIPTION = "Reconstruct SPECT and CT scans. 'slantstack COMMAND -h' explains a command."
# A shell reports a signal as its number plus the second.
_BAD_INPUT, _SIGNALLED = 2, 128
# A batch system sends the first, and a terminal that closes the second.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class _Terminated(KeyboardInterrupt):
    """Its argument is the signal's number."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # One line, like every other error, and not the whole usage.
        raise ValueError(f"{message} (see {self.prog} --help)")


class _Brief(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        console.say(*(parser.format_usage() + reconstruct.BRIEF).splitlines())
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="slantstack", description=_DESCRIPTION)
    parser.add_argument("--version", action="version", version=f"slantstack {__version__}")
    parser.set_defaults(run=lambda _: parser.print_help())
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        has_two = module is reconstruct
        command = commands.add_parser(
            name,
            help=module.__doc__,
            description=module.__doc__,
            usage=getattr(module, "USAGE", None),
            add_help=not has_two,
            # Without abbreviations, a new option breaks nobody's script.
            allow_abbrev=False,
        )
        if has_two:
            command.add_argument("-h", action=_Brief, nargs=0, help="Show the usual options.")
            command.add_argument("--help", action="help", help="Show all options, as here.")
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


@contextlib.contextmanager
def _ending_as_on_ctrl_c() -> Iterator[None]:
    """So that partial files are removed. A signal that is ignored or handled already stays so."""

    def interrupt(number: int, _: object) -> NoReturn:
        raise _Terminated(number)

    is_main = threading.current_thread() is threading.main_thread()
    taken = [each for each in _ENDINGS if is_main and signal.getsignal(each) is signal.SIG_DFL]
    try:
        for number in taken:
            signal.signal(number, interrupt)
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or the process's, and return its exit status."""
    try:
        args = _parser().parse_args(argv)
        with _ending_as_on_ctrl_c(), console.plain_warnings():
            args.run(args)
    except SystemExit as stop:  # how argparse ends --help and --version
        return int(stop.code or 0)
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        console.complain("error", str(error) or type(error).__name__)
        return _BAD_INPUT
    except KeyboardInterrupt as stop:
        console.complain("error", "interrupted")
        return _SIGNALLED + int(stop.args[0] if isinstance(stop, _Terminated) else signal.SIGINT)
    return 0


def as_process() -> int:
    """`main`, in a process that does nothing else.

    The libraries make millions of objects that never die. Searching them for garbage, as they load
    and again at the exit, would take a quarter of a short run.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = main()
    gc.freeze()
    return status
