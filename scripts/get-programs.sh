#!/usr/bin/env bash
# Installs the programs that some tests need from Debian, where that takes no password.
set -euo pipefail

has() { command -v "$1" >/dev/null; }

missing=()
has "${BPE_BROWSER:-}" || has chromium || has chromium-browser || has google-chrome || missing+=(chromium)
has ip && has tc || missing+=(iproute2)
[ ${#missing[@]} = 0 ] && exit

if [ "$(id -u)" != 0 ] || ! grep -qs '^ID=debian' /etc/os-release; then
  echo "NOT TESTED: what needs ${missing[*]}. BPE_BROWSER can name another Chromium or Chrome." >&2
  exit
fi
echo "Installing ${missing[*]}, for the tests" >&2
export DEBIAN_FRONTEND=noninteractive
if ! log=$({ apt-get update && apt-get install --yes --no-install-recommends "${missing[@]}"; } 2>&1); then
  echo "$log" >&2
  exit 1
fi
