#!/usr/bin/env bash
# Installs Debian's iproute2 for the test on separate hosts, where that takes no password.
set -euo pipefail

command -v ip >/dev/null && command -v tc >/dev/null && exit
if [ "$(id -u)" != 0 ] || ! grep -qs '^ID=debian' /etc/os-release; then
  echo "NOT TESTED on separate hosts: that needs iproute2, and root." >&2
  exit
fi
echo "Installing iproute2, to test on separate hosts" >&2
export DEBIAN_FRONTEND=noninteractive
if ! log=$({ apt-get update && apt-get install --yes --no-install-recommends iproute2; } 2>&1); then
  echo "$log" >&2
  exit 1
fi
