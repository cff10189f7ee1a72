"""The `shimstudio` command: a subcommand, or else the window."""

import os
import sys
from collections.abc import Sequence

from shimstudio._base.errors import InputError
from shimstudio.cli import COMMANDS, overview
from shimstudio.cli.streams import prepare_streams


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # Designs run in parallel on threads of their own, which BLAS's threads would only fight.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    prepare_streams()
    try:
        if arguments and arguments[0] in overview.FLAGS:
            return overview.answer(arguments[0])
        if arguments and (arguments[0] in COMMANDS or any(each.startswith("-") for each in arguments)):
            from shimstudio.cli.main import run

            return run(arguments)
        from shimstudio.gui.app.launch import launch

        for given in arguments:
            if not (given.startswith("example:") or "*" in given or os.path.lexists(given)):
                raise InputError(
                    f"{given} is neither a file nor a command ({', '.join(COMMANDS)}). Check its spelling."
                )
        return launch(arguments)
    except InputError as error:
        print("shimstudio: error:", *str(error).splitlines(), file=sys.stderr)
        return 2
    except MemoryError:
        print(
            "shimstudio: error: There is not enough memory. Use fewer voxels or iterations.", file=sys.stderr
        )
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has what it wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


if __name__ == "__main__":
    sys.exit(main())
