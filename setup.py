"""Package metadata. It stays here because colcon cannot read a `[project]` table."""

import re
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "bpe_formation"
HERE = Path(__file__).resolve().parent  # colcon's --symlink-install runs a link to this file
VERSION = re.search(r'__version__ = "(.+)"', (HERE / "src" / NAME / "__init__.py").read_text())[1]

# Community builds of ROS 2 Jazzy. Elsewhere the extra is empty, so that installing still works.
HAS_WHEELS = 'sys_platform == "linux" and platform_machine == "x86_64"'
ROS_WHEELS = [
    "ros-rclpy[fastrtps]==7.1.6",
    "ros-diagnostic-msgs==5.3.6",
    "ros-geometry-msgs==5.3.6",
    "ros-nav-msgs==5.3.6",
    "ros-rosgraph-msgs==2.0.3",
    "ros-sensor-msgs==5.3.6",
    "ros-std-msgs==5.3.6",
    "ros-std-srvs==5.3.6",
    "ros-trajectory-msgs==5.3.6",
    "ros-visualization-msgs==5.3.6",
]

setup(
    name=NAME,
    version=VERSION,
    description="Bearing-only formation control under persistence of excitation, for ROS 2",
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    maintainer="The bpe_formation maintainers",
    python_requires=">=3.10",
    packages=[*find_packages("src"), f"{NAME}.config"],
    package_dir={"": "src", f"{NAME}.config": "config"},
    package_data={
        NAME: ["py.typed"],
        f"{NAME}.config": ["*.yaml", "*.rviz", "deployment/*"],
        f"{NAME}.viz.report": ["page.html", "page.js"],
        f"{NAME}.deploy": ["*.xml"],
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.yaml") + glob("config/*.rviz")),
        (f"share/{NAME}/config/deployment", glob("config/deployment/*")),
    ],
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "PyYAML>=5.4",
        "tqdm>=4.57",
        "matplotlib>=3.5",
        "transforms3d>=0.3.1",
    ],
    extras_require={
        "ros": [f"{wheel}; {HAS_WHEELS}" for wheel in ROS_WHEELS],
        "page": ["plotly>=5"],
        "bags": ["rosbags>=0.11"],
        "tables": ["pandas>=1.3"],
        "notebook": ["pandas>=1.3", "ipykernel>=6", "nbclient>=0.7"],  # to run the example
        "browser": ["playwright>=1.40"],  # to test the page
        "opencv": ["opencv-python-headless>=4.7"],  # to find markers in images
        "gazebo": ["opencv-python-headless>=4.7", "psutil"],
        # RotorPy raises NumPy beyond what Humble's transforms3d 0.3.1 can be imported with.
        "rotorpy": ["rotorpy>=3.0,<4", "transforms3d>=0.4.2"],
        # Older releases of launch_testing's plugin stop pytest 9.1 from starting.
        "test": ["pytest>=6.2,<9", "pytest-timeout", "hypothesis", "psutil"],
        "lint": [
            "ruff==0.17.8",
            "mypy==2.5.0",
            "import-linter==2.18",
            "types-PyYAML",
            "types-tqdm",
        ],
        "docs": ["mkdocs>=1.6,<2", "mkdocs-material>=9.5,<10", "mkdocstrings-python>=1.16"],
    },
    entry_points={
        "console_scripts": [
            f"bpe-formation = {NAME}.cli.main:main",
            f"bpe_adapter = {NAME}.ros.executables:adapter",
            f"bpe_agent = {NAME}.ros.executables:agent",
            f"bpe_bridge = {NAME}.ros.executables:bridge",
            f"bpe_estimator = {NAME}.ros.executables:estimator",
            f"bpe_observer = {NAME}.ros.executables:observer",
            f"bpe_reference = {NAME}.ros.executables:reference",
            f"bpe_simulator = {NAME}.ros.executables:simulator",
            f"bpe_visualizer = {NAME}.ros.executables:visualizer",
        ],
        f"{NAME}.laws": [f"zhao_zelazo = {NAME}.zhao_zelazo:ZhaoZelazo"],
    },
    zip_safe=False,
)
