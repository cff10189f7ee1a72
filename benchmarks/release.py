"""Release 1.2.0 beside the present code, each in a folder from which it can be run."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

COMMIT = "26ff798"
# Names a folder that holds the release already, which spares unpacking and compiling it again.
_FOLDER = "SHIMSTUDIO_RELEASE"
_ROOT = Path(__file__).parents[1]


@dataclass(frozen=True)
class Version:
    """The code in `root`, which keeps its cache and its settings under `home`."""

    root: Path
    home: Path

    def start(self, *arguments: str, **options: Any) -> subprocess.Popen:
        """Start Python on this code. Its output is dropped, unless `options` say where it goes."""
        environment = os.environ | {
            "PYTHONPATH": str(self.root),
            "SHIMSTUDIO_CACHE": str(self.home / "cache"),
            "SHIMSTUDIO_STATE": str(self.home / "state"),
        }
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # Bytecode is one of the warm caches.
        options.setdefault("stdout", subprocess.DEVNULL)
        return subprocess.Popen([sys.executable, "-P", *arguments], env=environment, cwd=self.root, **options)

    def run(self, *arguments: str) -> None:
        if self.start(*arguments).wait():
            sys.exit(f"The code in {self.root} failed.")


@contextmanager
def unpacked() -> Iterator[Path]:
    """The release's folder. Benchmarks that are started meanwhile share it."""
    if _FOLDER in os.environ:
        yield Path(os.environ[_FOLDER]).absolute()
        return
    archive = subprocess.run(["git", "archive", COMMIT], cwd=_ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"Release 1.2.0 is commit {COMMIT}. Run this in a whole clone, or set {_FOLDER} to a copy.")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        os.environ[_FOLDER] = folder
        try:
            yield Path(folder)
        finally:
            del os.environ[_FOLDER]


@contextmanager
def both_versions() -> Iterator[dict[str, Version]]:
    """The "release" and the code of "now", each with its solvers compiled."""
    with unpacked() as release, tempfile.TemporaryDirectory() as home:
        versions = {
            name: Version(root, Path(home, name)) for name, root in (("release", release), ("now", _ROOT))
        }
        preparing = [version.start("-m", "shimstudio", "prepare", "--json") for version in versions.values()]
        statuses = [process.wait() for process in preparing]
        if any(statuses):
            sys.exit("shimstudio prepare failed.")
        yield versions
