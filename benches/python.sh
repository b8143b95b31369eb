#!/usr/bin/env bash
# Prints the path of a Python that can run and lint this folder and python/, and installs it if need be.
set -euo pipefail

packages="numpy<2.5 scipy<1.18 pyarrow<27 pandas<3.2 polars<2.3 ruff==0.17.7 mypy==2.4.1"
folder=${XDG_CACHE_HOME:-$HOME/.cache}/autogram/python

if [ "$(cat "$folder/packages" 2> /dev/null)" != "$packages" ]; then
  python3 -c 'import ensurepip' 2> /dev/null || "$(dirname "$0")/../deploy/setup.sh" test
  echo "setup: installing $packages from PyPI into $folder" >&2
  python3 -m venv --clear "$folder"
  # shellcheck disable=SC2086
  "$folder/bin/python" -m pip --quiet --disable-pip-version-check install $packages >&2
  echo "$packages" > "$folder/packages"
fi
echo "$folder/bin/python"
