#!/usr/bin/env bash
# Builds the wheel from the source archive, and uses it outside the checkout with no ROS.
set -euo pipefail
unset PYTHONPATH
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"${PYTHON:-python3}" -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet build
if ! "$work/venv/bin/python" -m build --outdir "$work/dist" . >"$work/build.log" 2>&1; then
  cat "$work/build.log"
  exit 1
fi
"$work/venv/bin/pip" install --quiet "$work"/dist/*.whl

scenarios=(config/*.yaml)
cd "$work"
for scenario in "${scenarios[@]}"; do
  venv/bin/bpe-formation simulate "$(basename "$scenario" .yaml)" 2>/dev/null |
    grep -E 'shape error (fell|ended)'
done
venv/bin/bpe-formation init mine.yaml
venv/bin/bpe-formation check mine.yaml | grep '^BPE'
venv/bin/bpe-formation report runs/square-* 2>stderr | grep 'diagnostics.png'
grep -q 'pip install plotly' stderr
ls venv/lib/python*/site-packages/bpe_formation/viz/report/page.{html,js} >/dev/null
venv/bin/python -c '
import bpe_formation
assert bpe_formation.simulate("mine.yaml").summary["outcome"] == "completed"
assert all(getattr(bpe_formation, name) for name in bpe_formation.__all__)'
ls venv/share/bpe_formation/{launch/{swarm,drone,ground}.launch.py,config/deployment/lab.yaml} >/dev/null
for command in "bpe-formation "{"run cube",rehearse,"preflight lab"} \
  bpe_agent bpe_observer bpe_reference bpe_simulator; do
  status=0
  venv/bin/$command 2>stderr || status=$?
  test "$status" = 2
  grep -q 'the nodes need ROS 2' stderr
done
echo "The installed wheel works."
