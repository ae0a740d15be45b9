#!/usr/bin/env bash
# Installs Debian's Chromium for the tests of the report's page, where that takes no password.
set -euo pipefail

for browser in "${BPE_BROWSER:-}" chromium chromium-browser google-chrome; do
  command -v "$browser" >/dev/null && exit
done
if [ "$(id -u)" != 0 ] || ! grep -qs '^ID=debian' /etc/os-release; then
  echo "NOT TESTED in a browser: install Chromium or Chrome, or name one in BPE_BROWSER." >&2
  exit
fi
echo "Installing Chromium, to test the report's page" >&2
export DEBIAN_FRONTEND=noninteractive
if ! log=$({ apt-get update && apt-get install --yes --no-install-recommends chromium; } 2>&1); then
  echo "$log" >&2
  exit 1
fi
