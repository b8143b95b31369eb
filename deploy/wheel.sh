#!/usr/bin/env bash
# Builds the wheel into the folder that is given.
set -euo pipefail
cd "$(dirname "$0")/.."

deploy/setup.sh wheel
PATH=$(deploy/setup.sh path)/../maturin/bin:$PATH
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
maturin build --release --out "$work"

# Maturin's own launcher looks for the binary only where the system's packages are, so `pip install --user` breaks it.
wheel unpack --dest "$work/unpacked" "$work"/*.whl
launcher=$(echo "$work"/unpacked/*/*.data/scripts/autogram)
if [ "$(head -c 2 "$launcher")" = '#!' ]; then
  cat python/launcher > "$launcher"
fi
mkdir -p "$1"
wheel pack --dest-dir "$1" "$work"/unpacked/*
