"""report.html in a real headless browser that has no network."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from support.helpers import shipped, triangle
from support.reports import amend
from support.switching import switching

from bpe_formation import make_scenario, simulate
from bpe_formation.viz.report.flight import Flight
from bpe_formation.viz.report.page import page

# Playwright adds the flags that keep Chromium from calling home. WebGL is drawn in software.
FLAGS = ["--disable-quic", "--enable-unsafe-swiftshader"]
NAMES = [os.environ.get("BPE_BROWSER", ""), "chromium", "chromium-browser", "google-chrome"]
AGENTS = "document.getElementById('stage').data.find((trace) => trace.name === 'agents')"
EYE = "document.getElementById('stage')._fullLayout.scene._scene.getCamera().eye"


@pytest.fixture(scope="module")
def browser():
    if not (path := next(filter(None, map(shutil.which, NAMES)), None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium: run `make programs`")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a run's page. The test fails if that logs an error or asks for anything else."""
    context = browser.new_context(offline=True, viewport={"width": 1000, "height": 620})
    context.set_default_timeout(120_000)
    tab, problems, file = context.new_page(), [], Path("report.html").absolute()
    tab.on("console", lambda line: line.type == "error" and problems.append(line.text))
    tab.on("pageerror", lambda error: problems.append(error))
    tab.on("request", lambda request: request.url != file.as_uri() and problems.append(request))

    def open_(folder):
        file.write_bytes(page(Flight.open(Path(folder)), []))
        tab.goto(file.as_uri())
        return tab

    yield open_
    context.close()
    assert problems == []


def shown(tab, axes):
    return np.transpose(tab.evaluate(f"[...'{axes}'].map((axis) => {AGENTS}[axis])"))


def test_the_slider_moves_the_agents_and_the_view_stays_turned(visit):
    run = simulate(make_scenario(shipped("cube", duration=2)), out="run")
    tab = visit("run")
    np.testing.assert_allclose(shown(tab, "xyz"), run.positions[0], atol=1e-5)
    box = tab.locator("#stage").bounding_box()
    before = tab.screenshot(clip=box)
    tab.locator("#time").fill("75")
    np.testing.assert_allclose(shown(tab, "xyz"), run.positions[75], atol=1e-5)
    assert tab.inner_text("#readout").startswith("t = 1.50 s")
    assert tab.screenshot(clip=box) != before

    def heading():
        eye = tab.evaluate(EYE)
        return np.arctan2(eye["y"], eye["x"])

    first = heading()
    tab.mouse.move(box["x"] + 200, box["y"] + 250)
    tab.mouse.down()
    # Plotly ignores a flick, so drag on until the view follows.
    for x in range(210, 500, 10):
        tab.mouse.move(box["x"] + x, box["y"] + 250)
        if abs(heading() - first) > 0.4:
            break
    tab.mouse.up()
    tab.locator("#time").fill("10")
    assert abs(heading() - first) > 0.2


def test_a_planar_run_plays_to_its_end_and_text_stays_text(visit):
    name = "<img src=x onerror=alert(1)> & $title"
    reason = "</script><script>window.ran = 1</script><b>"
    run = simulate(make_scenario(shipped("square", duration=0.4)), out=name)
    amend(name, outcome="stopped", reason=reason)
    tab = visit(name)
    assert tab.title() == tab.inner_text("h1") == name
    assert reason in tab.inner_text("#notes")
    assert tab.evaluate("[window.ran, document.querySelector('h1 *, li *')]") == [None, None]
    tab.click("#play")
    tab.wait_for_function("() => document.getElementById('time').value === '20'")
    np.testing.assert_allclose(shown(tab, "xy"), run.positions[-1], atol=1e-5)


@pytest.mark.long
def test_landmarks_directions_and_the_schedules_phase_are_shown(visit):
    run, tab = simulate(switching(), out="run"), visit("run")

    def points(name):
        trace = tab.evaluate(AGENTS.replace("agents", name))
        return np.array(
            [point for point in zip(trace["x"], trace["y"], strict=True) if None not in point]
        )

    tab.locator("#time").fill("25")  # 1.5 s of the motion
    (a1, a2, a3), post = run.positions[25], [4, 3]
    np.testing.assert_allclose(points("edges"), [a3, a2, a3, post], atol=1e-5)
    np.testing.assert_allclose(points("edges that are off"), [a2, a1], atol=1e-5)
    left, tip, right = points("arrows")[3:]
    forward = 2 * tip - left - right
    np.testing.assert_allclose(
        forward / np.hypot(*forward), (post - a3) / np.hypot(*(post - a3)), atol=1e-5
    )
    assert points("landmarks").tolist() == [post] and "post" in tab.inner_text("#stage")


@pytest.mark.long
def test_a_missions_step_and_goal_are_shown_and_a_drone_that_left_has_no_edges(visit):
    agents = {"a1": [1, 0, 1], "a2": [-0.5, 0.9, 1], "a3": [-0.5, -0.9, 1]}
    steps = [{"leave": "a3"}, {"goto": [0, 0, 2]}]
    run = simulate(triangle(agents=agents, mission=steps, rate_hz=5, duration=20), out="run")
    tab, step = visit("run"), round(5 * run.summary["mission"][1]["from"]) + 3
    tab.locator("#time").fill(str(step))
    assert "goto 0 0 2" in tab.inner_text("#readout") and "Steps" in tab.inner_text("#charts")
    goals, edges = (tab.evaluate(AGENTS.replace("agents", name)) for name in ("goals", "edges"))
    assert (goals["x"], goals["y"], goals["z"]) == ([0], [0], [2])
    assert edges["x"][:-1] == pytest.approx(run.positions[step, :2, 0], abs=1e-5)
