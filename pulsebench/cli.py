"""The `pulsebench` command. Each subcommand's module loads only when it is used."""

import importlib
import io
import sys
from collections.abc import Sequence

from analysis.core.errors import AmbiguityError, InputError
from pulsebench.arguments import flag_advice, parser
from pulsebench.own_packages import import_own

BAD_INPUT = 2
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the subcommand that the arguments name, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a patient's label may not fit the terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    # `python -m pulsebench` looks in the current folder first, which may have a workers.py.
    for package in ("webapp", "workers"):
        import_own(package)
    try:
        if words and words[0] == "manage":  # its arguments are Django's to read
            return importlib.import_module("pulsebench.commands.manage").run(words[1:])
        arguments = parser().parse_args(words)
        return importlib.import_module(f"pulsebench.commands.{arguments.module}").run(arguments)
    except AmbiguityError as error:
        advice = flag_advice(error.choice, error.options, waveform=error.about_waveform)
        problem = f"{error} {advice}"
    except InputError as error:
        problem = str(error)
    except OSError as error:
        problem = f"{error.filename or 'A file'}: {error.strerror or error}."
    except KeyboardInterrupt:
        return INTERRUPTED
    print(f"pulsebench: {problem}", file=sys.stderr)
    return BAD_INPUT
