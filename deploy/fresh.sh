#!/usr/bin/env bash
# Runs the README's commands, on the last commit, as a new user would: in a minimal Debian root that
# has only Rust, git, make and this machine's package sources. Then builds the image's compiling stage
# on a second such root. It needs root, debootstrap and buildah, and takes about half an hour.
set -euo pipefail
cd "$(dirname "$0")/.."

SUITE=bookworm
say() { echo "fresh: $*" >&2; }

if [ "$(id -u)" != 0 ]; then
  say "run this as root, since it makes a chroot"
  exit 1
fi
# Mounts made in a namespace of our own go when this script does, however it ends.
if [ -z "${AUTOGRAM_FRESH_WORK:-}" ]; then
  deploy/setup.sh fresh
  work=$(mktemp -d "${TMPDIR:-/var/tmp}/autogram-fresh.XXXXXX")
  trap 'rm -rf --one-file-system "$work"' EXIT
  AUTOGRAM_FRESH_WORK=$work unshare --mount deploy/fresh.sh
  exit
fi
work=$AUTOGRAM_FRESH_WORK
root=$work/root

# Copies a file or folder to the same place in the root, if this machine has it.
carry() {
  if [ -e "$1" ]; then
    mkdir -p "$root$(dirname "${2:-$1}")"
    cp -aLT "$1" "$root${2:-$1}"
  fi
}

inside() {
  chroot "$root" env -i HOME=/root LANG=C.UTF-8 PATH=/root/.cargo/bin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    "${proxies[@]}" "${datasets[@]}" bash -euo pipefail -c "$1"
}

make_root() {
  local mirror
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' "Codename: $SUITE" | sed -n 1p)
  debootstrap --variant=minbase --include=ca-certificates,git,make "$SUITE" "$root" ${mirror:+"$mirror"} > "$work/debootstrap.log"
  # How this machine reaches its package sources.
  for file in /etc/hosts /etc/resolv.conf /etc/pip.conf /usr/local/share/ca-certificates; do carry $file; done
  carry "$HOME/.npmrc" /root/.npmrc
  carry "${CARGO_HOME:-$HOME/.cargo}/config.toml" /root/.cargo/config.toml
  chroot "$root" update-ca-certificates > /dev/null
  cp -a "$(rustc --print sysroot)"/{bin,lib} "$root/usr/local/"
}

# Installs a wheel in a copy of the minimal root that has Python, and neither Rust nor Z3.
try_wheel() {
  local root=$work/plain
  cp "$1" "$root/"
  mount -t proc proc "$root/proc"
  mount --rbind /dev "$root/dev"
  inside 'rm -rf /usr/local/bin /usr/local/lib && apt-get update -qq && apt-get install -y -qq --no-install-recommends python3-venv python3-pip > /dev/null
    if ldconfig -p | grep libz3; then exit 1; fi
    python3 -m venv /env && /env/bin/pip install --quiet /*.whl && /env/bin/autogram simulate wan --out wan.csv
    python3 -m pip install --quiet --user --break-system-packages --no-deps /*.whl && /root/.local/bin/autogram --version
    /env/bin/python -c "import autogram, pandas
for data in [\"wan.csv\", pandas.read_csv(\"wan.csv\")]:
    assert any(autogram.mine(data).rules.rule == \"for link x, y: received[x,y] ~= sent[y,x]\")"'
}

apt-get update -qq
mapfile -t proxies < <(env | grep -iE '^(https?|no)_proxy=' || true)
datasets=()
say "making a minimal root"
make_root
cp -a "$root" "$work/plain"
storage=(--root "$work/images" --runroot "$work/run" --storage-driver vfs)
container=$(buildah "${storage[@]}" from scratch)
buildah "${storage[@]}" add --quiet "$container" "$root" / > /dev/null
buildah "${storage[@]}" commit --quiet --rm "$container" localhost/minimal > /dev/null

git clone --quiet . "$root/source"
mount -t proc proc "$root/proc"
mount --rbind /dev "$root/dev"
if [ -n "${AUTOGRAM_DATASETS:-}" ]; then
  mkdir "$root/datasets"
  mount --bind -o ro "$AUTOGRAM_DATASETS" "$root/datasets"
  datasets=(AUTOGRAM_DATASETS=/datasets CI=true)
fi

say "make demo"
inside 'cd /source && make demo' | tee "$work/demo.txt"
grep -qF 'rate(ifHCInOctets) ~= far(rate(ifHCOutOctets))' "$work/demo.txt"
say "cargo install"
inside 'cd /source && cargo install --locked --path . && cd / && autogram --version'
if [ ${#datasets[@]} -gt 0 ]; then
  say "mining cisco-clos"
  inside 'autogram mine /datasets/cisco-clos/counters --topology /datasets/cisco-clos/links.csv' | tee "$work/cisco.txt"
  [ "$(grep -c '^by .* ~= ' "$work/cisco.txt")" = 4 ]
else
  say "skipped cisco-clos: AUTOGRAM_DATASETS is not set"
fi
say "make wheel"
inside 'cd /source && make wheel'
try_wheel "$root"/source/target/wheels/*.whl
say "make test"
inside 'cd /source && make test'

# The stage installs its own packages. It is lent the dependencies that `make demo` compiled, but for
# the one whose build needs most from the system.
say "the image's compiling stage"
inside 'cd /source && cargo clean --quiet --release --package etcd-client'
git clone --quiet . "$work/context"
buildah "${storage[@]}" build --quiet --isolation chroot --pull-never --target compiled \
  --build-arg BUILD_IMAGE=localhost/minimal --build-arg BASE_IMAGE=localhost/minimal \
  --volume "$root/source/target:/source/target" --volume "$root/root/.cargo:/root/.cargo" \
  --file deploy/Containerfile "$work/context"
say "passed"
