#!/usr/bin/env bash
# Runs a command with Gazebo on the PATH. Without one, it first installs Harmonic from conda-forge.
set -eo pipefail
prefix=${BPE_GAZEBO:-$(cd "$(dirname "$0")/.." && pwd)/.venv-gazebo}

if [ ! -e "$prefix/.ready" ]; then
  if [ -z "${BPE_GAZEBO:-}" ] && gz sim --versions >/dev/null 2>&1; then
    exec "$@"
  fi
  if ! conda=$(type -P micromamba || type -P mamba || type -P conda); then
    echo "There is no Gazebo on the PATH, and no micromamba, mamba or conda to install one with." \
      "Install any of them; see docs/gazebo.md." >&2
    exit 2
  fi
  if [ -n "$(ls -A "$prefix" 2>/dev/null)" ] && [ -n "${BPE_GAZEBO:-}" ]; then
    echo "$prefix is not empty, and this script did not install it. Choose another BPE_GAZEBO." >&2
    exit 2
  fi
  echo "Installing Gazebo in $prefix: 0.8 GB to download, 3 GB on disk, and some minutes" >&2
  # The bindings of Ionic's transport speak to Harmonic too.
  "$conda" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
    gz-sim8 gz-transport14-python python=3.11 >&2
  # With two releases' descriptions of the same messages, Gazebo would complain of each.
  rm -f "$prefix/share/gz/protos/gz-msgs11.gz_desc"
  touch "$prefix/.ready"
fi

export CONDA_PREFIX=$prefix PATH=$prefix/bin:$PATH
for script in "$prefix"/etc/conda/activate.d/*.sh; do
  source "$script"
done
exec "$@"
