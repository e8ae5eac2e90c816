"""The `segyflow` command."""

import os
import signal
import sys
import sysconfig

from . import _native


def main() -> None:
    """Runs the command line, and exits with its code."""
    # Python's own handler would wait until the command has returned.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    is_module = sys.argv[0].endswith("__main__.py")
    program = os.path.join(sysconfig.get_path("scripts"), "segyflow") if is_module else sys.argv[0]
    found = os.path.abspath(program) if os.path.exists(program) else None
    sys.exit(_native.command(found, ["segyflow", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
