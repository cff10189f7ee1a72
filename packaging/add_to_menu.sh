#!/bin/sh
# Adds the bundle in this folder to the user's applications menu. Run it again after moving the folder.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
data=${XDG_DATA_HOME:-$HOME/.local/share}
mkdir -p "$data/applications" "$data/icons/hicolor/scalable/apps"
cp "$here/shimstudio.svg" "$data/icons/hicolor/scalable/apps/"
{
    grep -v '^Exec=' "$here/shimstudio.desktop"
    printf 'Exec="%s/shimstudio" %%F\n' "$here"
} >"$data/applications/shimstudio.desktop"
echo "Added $data/applications/shimstudio.desktop"
