"""Runs atheris on our own parsers, for a bounded time: `python -m tests.io.fuzz KIND [FLAGS]`.

The flags are libFuzzer's. An input that fails is written to `build/`.
"""

import sys
import tempfile
import warnings
from pathlib import Path

# In seconds for the run and for one input, in MB, and in bytes.
LIMITS = ["-max_total_time=60", "-timeout=2", "-rss_limit_mb=1000", "-max_len=4096"]


def main(kind, *flags):
    import atheris

    with atheris.instrument_imports(include=["slantstack.io"]):
        from tests.io import any_bytes

    warnings.simplefilter("error")
    Path("build").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder, corpus = Path(scratch), Path(scratch, "corpus")
        any_bytes.lay_out(folder)
        corpus.mkdir()
        for index, raw in enumerate(any_bytes.SOUND[kind]):
            (corpus / str(index)).write_bytes(raw)
        arguments = ["fuzz", *LIMITS, f"-artifact_prefix=build/{kind}-", *flags, str(corpus)]
        atheris.Setup(arguments, lambda raw: any_bytes.read(kind, raw, folder))
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
