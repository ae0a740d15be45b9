"""The package's declarations agree with its code, and the README's example runs."""

import ast
import inspect
import re
import subprocess
import sys
from collections import Counter
from xml.etree import ElementTree

import pytest
from support.helpers import ROOT

import bpe_formation
from bpe_formation import analysis, plot

MANIFEST = ElementTree.parse(ROOT / "package.xml")
# These have no rosdep key, or come with matplotlib.
EXTRAS = {"pandas", "plotly", "rosbags", "rotorpy", "mpl_toolkits", "PIL"}
# A vendor's messages come with its driver, and are imported only when that is used.
EXTRAS |= {"apriltag_msgs", "crazyflie_interfaces", "mavros_msgs", "vision_msgs"}
EXTRAS |= {"motion_capture_tracking_interfaces", "px4_msgs"}


def imports(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    names = [alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names]
    names += [n.module for n in nodes if isinstance(n, ast.ImportFrom) and not n.level]
    return {name.split(".")[0] for name in names} - set(sys.stdlib_module_names)


def test_the_manifest_has_the_version_and_every_import():
    assert MANIFEST.findtext("version") == bpe_formation.__version__
    declared = {node.text.removeprefix("python3-") for node in MANIFEST.iter("exec_depend")}
    declared |= {"cv2"} if "opencv" in declared else set()
    for path in [*ROOT.glob("src/**/*.py"), *ROOT.glob("launch/*.py")]:
        assert imports(path) <= {*declared, *EXTRAS, "bpe_formation"}, path


def test_the_analysis_is_there_after_a_plain_import():
    code = "import bpe_formation; assert 'check' in bpe_formation.analysis.__all__"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0


def test_only_the_nodes_import_ros():
    code = (
        "import sys; from bpe_formation import *; import bpe_formation.cli.flight;"
        "sys.exit(any(name.startswith('rclpy') or '_msgs' in name for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0


@pytest.mark.parametrize("page", ["../README", "extending", "laws", "library", "theory"])
def test_the_examples_in_the_docs_run(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text(), re.S)
    assert blocks
    exec("\n".join(blocks), {})


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text()
    listed = re.findall(r"^::: .*\.(\w+)$", page, re.M)
    assert sorted(listed) == sorted([*bpe_formation.__all__, *analysis.__all__, *plot.__all__])
    page = (ROOT / "docs" / "library.md").read_text()
    assert [name for name in bpe_formation.__all__ if f"`{name}" not in page] == []
    assert [name for name in plot.__all__ if f"`plot.{name}" not in page] == []
    page = (ROOT / "docs" / "theory.md").read_text()
    assert [name for name in analysis.__all__ if f"`{name}" not in page] == []


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for path in ROOT.glob("src/**/*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("module", [bpe_formation, analysis, plot])
def test_every_public_function_describes_its_arguments(module):
    for name in module.__all__:
        if inspect.isfunction(function := getattr(module, name)):
            described = re.findall(r"^ +(\w+): ", function.__doc__.partition("Args:")[2], re.M)
            assert described == list(inspect.signature(function).parameters), name
