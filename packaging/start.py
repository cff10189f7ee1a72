"""Open ShimStudio from a checkout, installing what is missing first.

python3 packaging/start.py [FILE or COMMAND ...]   the window, or a command
python3 packaging/start.py --test [PYTEST ...]     the tests
"""

import ctypes
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

# What Qt's wheel expects of a Linux system, with the Debian package of each.
QT_LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}


def say(text: str) -> None:
    print(f"start.py: {text}", file=sys.stderr, flush=True)


def succeeds(*command: "str | Path") -> bool:
    """Its output goes to stderr, so that stdout holds only what ShimStudio prints."""
    return subprocess.call([str(part) for part in command], stdout=sys.stderr) == 0


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def install_system_packages(packages: "list[str]") -> bool:
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    if not all(shutil.which(tool) for tool in [*as_root, "apt-get"]):
        return False
    say(f"installing system packages with {' '.join([*as_root, 'apt-get'])}: {' '.join(packages)}")
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    succeeds(*apt, "update")  # One dead source fails this, and the packages may still be found.
    return succeeds(*apt, "install", "--yes", "--no-install-recommends", *packages)


def provide_qt_libraries() -> None:
    """A failure is no reason to stop: the commands run without Qt."""
    missing = {library: package for library, package in QT_LIBRARIES.items() if not loads(library)}
    if missing and not install_system_packages(list(missing.values())):
        say(f"the window needs these libraries; install them with your package manager: {' '.join(missing)}")


def provide_environment(extras: str) -> None:
    pages = sorted(ROOT.glob("docs/*.md")) if extras == "[manual]" else []
    sources = b"".join(each.read_bytes() for each in [ROOT / "pyproject.toml", *pages])
    digest = hashlib.sha256(sources + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed{extras}"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == digest:
        return
    if not (PYTHON.exists() and any(PYTHON.parent.glob("pip*"))):
        if sys.platform == "linux" and importlib.util.find_spec("ensurepip") is None:
            install_system_packages([f"python3.{sys.version_info.minor}-venv"])
        say(f"making a virtual environment in {ENVIRONMENT}")
        if not succeeds(sys.executable, "-m", "venv", ENVIRONMENT):
            sys.exit("start.py: this Python cannot make a virtual environment. Install its venv package.")
    say("installing ShimStudio and its libraries, which takes a minute or two")
    install = ["install", "--quiet", "--disable-pip-version-check", "--editable", f"{ROOT}{extras}"]
    if not succeeds(PYTHON, "-m", "pip", *install):
        sys.exit("start.py: pip failed, for the reason above. Check the network, then run this again.")
    if extras == "[manual]":  # The tests compile what they need, in parallel.
        # If this fails, Help shows the manual's plain pages.
        succeeds(PYTHON, "-m", "sphinx", "--quiet", ROOT / "docs", ROOT / "docs" / "site")
        say("compiling the solvers for this computer, which takes about a minute")
        succeeds(PYTHON, "-m", "shimstudio", "prepare")  # If this fails, they compile on first use.
    stamp.write_text(digest)


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036  An older Python must get as far as this message.
        sys.exit(f"start.py: ShimStudio needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    testing = arguments[:1] == ["--test"]
    if sys.platform == "linux":
        provide_qt_libraries()
    provide_environment("[test]" if testing else "[manual]")
    if testing:
        # Otherwise each worker would compile the same solvers.
        if status := subprocess.call([str(PYTHON), "-m", "shimstudio", "prepare"], cwd=ROOT):
            return status
        # The window's tests often wait, so one more worker than cores keeps all cores busy.
        workers = ["-n", str(min(4, (os.cpu_count() or 1) + 1)), "--dist", "worksteal"]
        return subprocess.call([str(PYTHON), "-m", "pytest", *workers, *arguments[1:]], cwd=ROOT)
    return subprocess.call([str(PYTHON), "-m", "shimstudio", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
