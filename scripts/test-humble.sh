#!/usr/bin/env bash
# Runs the tests that need no ROS on Python 3.10, with the NumPy, SciPy and matplotlib of ROS 2 Humble.
set -euo pipefail
unset PYTHONPATH
venv=.venv-humble

find_python() {
  local pyenv=${PYENV_ROOT:-$HOME/.pyenv} own=$PWD/.venv-python310 candidate
  for candidate in python3.10 "$pyenv"/versions/3.10*/bin/python "$own/bin/python"; do
    "$candidate" -c 'import ensurepip' 2>/dev/null && echo "$candidate" && return
  done
  command -v micromamba >/dev/null &&
    micromamba create --yes --quiet --prefix "$own" --channel conda-forge python=3.10 >&2 &&
    echo "$own/bin/python"
}

if [ ! "$venv/.ready" -nt setup.py ] || [ "$0" -nt "$venv/.ready" ]; then
  if ! python=$(find_python); then
    echo "NOT TESTED on Python 3.10: install it, or micromamba, which would fetch it." >&2
    [ -z "${CI:-}" ]
    exit
  fi
  "$python" -m venv "$venv"
  "$venv/bin/pip" install --quiet numpy==1.21.5 scipy==1.8.0 tqdm==4.57.0 pytest==6.2.5 \
    matplotlib==3.5.1 pillow==9.0.1 pyparsing==2.4.7 transforms3d==0.3.1 pandas==1.3.5 \
    --editable '.[test]' pytest-xdist
  touch "$venv/.ready"
fi
# Printed in one piece, since other tests run beside these.
status=0
report=$("$venv/bin/python" -m pytest -q -p no:cacheprovider "$@") || status=$?
printf '\nOn Python 3.10:\n%s\n' "$report"

# The manual's install line for a rehearsal, laid over those libraries as pip lays it over Humble's.
layer=$(mktemp -d)
trap 'rm -rf "$layer"' EXIT
"$venv/bin/python" -m venv "$layer"
packages=lib/python3.10/site-packages
echo "import site; site.addsitedir('$PWD/$venv/$packages')" >"$layer/$packages/humble.pth"
grep '^pip install "rotorpy' docs/deployment.md | cut -d' ' -f3- | xargs "$layer/bin/pip" install --quiet
report=$("$layer/bin/python" -m pytest -q -p no:cacheprovider \
  test/sim/test_airframe.py test/core/test_maths.py) || status=$?
printf '\nWith the install line for a rehearsal:\n%s\n' "$report"
exit "$status"
