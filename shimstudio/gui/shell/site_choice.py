"""The site profile that the user has chosen. It is remembered from one start to the next."""

from dataclasses import replace
from pathlib import Path

from shimstudio._base.errors import InputError
from shimstudio._base.messages import message_of
from shimstudio._base.site import Site
from shimstudio.gui.shell import dialogs
from shimstudio.gui.state.workspace import Workspace
from shimstudio.project.carrying import choosing
from shimstudio.project.site_files import read_site, write_site

_KEY = "site"


def chosen_path() -> Path | None:
    name = str(dialogs.preferences().value(_KEY, ""))
    return Path(name) if name else None


def choose_path(path: Path | None) -> None:
    dialogs.preferences().setValue(_KEY, str(path.absolute()) if path else "")


def chosen_site() -> Site | None:
    """The chosen profile as its file now stands. Raises InputError if that can no longer be read."""
    path = chosen_path()
    try:
        return read_site(path) if path else None
    except InputError as error:
        raise InputError(
            "The site profile cannot be read, so its limits would be missed. "
            + message_of(error)
            + " Mend it, or choose another or none under File › Site."
        ) from error


def save_site(workspace: Workspace, path: Path, site: Site) -> None:
    """Write a profile that the open project already follows, and make it the chosen one."""
    write_site(path, site)
    choose_path(path)
    workspace.change(**choosing(workspace.project, replace(site, name=path.stem)))
