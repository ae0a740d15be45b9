#!/usr/bin/env bash
# Tests lock-step's short cuts through rclpy on the wheels of ROS 2 Kilted.
set -euo pipefail
unset PYTHONPATH
venv=${KILTED_VENV:-.venv-kilted}

if [ ! "$venv/.ready" -nt setup.py ] || [ "$0" -nt "$venv/.ready" ]; then
  "${PYTHON:-python3}" -m venv "$venv"
  "$venv/bin/pip" install --quiet 'ros-rclpy[fastrtps]==9.1.2' ros-rosgraph-msgs==2.3.0 \
    ros-{diagnostic,geometry,sensor,std,trajectory}-msgs==5.5.1 ros-std-srvs==5.5.1 \
    --editable '.[test]'
  touch "$venv/.ready"
fi
"$venv/bin/python" -c 'from bpe_formation.ros.private_rclpy.executor import usable; assert usable()'
"$venv/bin/python" -m pytest -q -p no:cacheprovider --require-dds test/ros/lockstep/test_cdr_and_executor.py
