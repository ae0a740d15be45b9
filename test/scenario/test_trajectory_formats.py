"""Reading trajectory files: the formats, their spellings, and what is refused."""

from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from support.tracks import (
    POLYNOMIAL_HEADER,
    beside_a_still_one,
    flying,
    folder,
    polynomials,
    table,
    turning,
)

from bpe_formation import InputError, make_scenario
from bpe_formation.scenario.dump import scenario_hash
from bpe_formation.scenario.trajectories import archive

T = np.arange(9) / 4
P = np.column_stack([T**2 / 4 - 1, 2 - T / 2, 1 + T])
CLEAN = table(np.column_stack([T, P]))
SKYBRUSH = np.column_stack([1000 * T, P, np.tile([255, 0, 12], (9, 1))])
TUM = np.column_stack([T, P, np.tile([0, 0.6, 0, 0.8], (9, 1))])

SPELLINGS = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "BOM and CRLF": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "UTF-16": CLEAN.encode("utf-16"),
    "title and empty rows": "Flight 3, hall B,,\n,,,\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "a year as title": "2024\n" + CLEAN,
    "numbers in the title": "Flight 3 2024\n" + CLEAN,
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "capitals": CLEAN.upper(),
    "quoted": '"' + CLEAN.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1],
    "no header": CLEAN.partition("\n")[2],
    "a repeated row": CLEAN + CLEAN.splitlines()[-1],
    "other columns": table(np.column_stack([P[:, ::-1], 0 * T, T]), "z,y,x,vx,time"),
    "a row of units": table(np.column_stack([1000 * T, 100 * P]), "t,x,y,z\nms,cm,cm,cm"),
    "millimetres": table(np.column_stack([T, 1000 * P]), "t (s),x (mm),y (mm),z (mm)"),
    "Skybrush": table(SKYBRUSH, "Time_msec,x_m,y_m,z_m,Red,Green,Blue"),
    "Skybrush's export": table(SKYBRUSH, "Time [msec],x [m],y [m],z [m],Red,Green,Blue"),
    "Skybrush with no header": table(SKYBRUSH, ""),
    "TUM": table(TUM, "# ground truth\n# timestamp tx ty tz qx qy qz qw", " "),
    "TUM with no header": table(TUM, "", " "),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_clean_files_motion_and_hash(text):
    scenario = beside_a_still_one(text)
    # A parabola has no jerk, so smoothing leaves it as it is.
    position, velocity, _ = scenario.motion.at(1.1)
    np.testing.assert_allclose(position[0], [1.1**2 / 4 - 1, 1.45, 2.1], atol=1e-8)
    np.testing.assert_allclose(velocity[0], [0.55, -0.5, 1], atol=1e-7)
    assert scenario_hash(scenario) == scenario_hash(beside_a_still_one(CLEAN))


@pytest.mark.parametrize("header", ["duration", "Duration", "# duration", None])
def test_polynomials_are_flown_exactly_each_in_its_own_time(header):
    # x = t^3, y = 2 - t and z = 1 + (t - 1)^7 from t = 1 on.
    text = polynomials(
        (1, [0, 0, 0, 1], [2, -1], [1]), (0.5, [1, 3, 3, 1], [1, -1], [1, *[0] * 6, 1])
    )
    text = text.replace("duration", header) if header else text.partition("\n")[2]
    motion = beside_a_still_one(text).motion
    expected = [[1.4**3, 0.6, 1 + 0.4**7], [3 * 1.4**2, -1, 7 * 0.4**6], [8.4, 0, 42 * 0.4**5]]
    np.testing.assert_allclose(np.array(motion.at(1.4))[:, 0], expected, atol=1e-12)
    assert motion.length == 1.5


def test_keys_give_the_units_that_a_file_does_not():
    text = table(np.column_stack([1e6 * T, 1000 * P]))
    scenario = beside_a_still_one(text, time_unit="us", length_unit="mm")
    np.testing.assert_allclose(scenario.motion.at(T).position[:, 0], P, atol=1e-8)


def test_a_zip_names_agents_in_natural_order_and_counts_time_from_the_earliest_sample():
    with ZipFile("show.zip", "w") as file:
        for k, begin in ((10, 0), (2, 0.5), (1, 0)):
            rows = np.column_stack([T + begin + 1.7e9, P[:, :2] + k])
            file.writestr(f"show/Drone {k}.CSV", table(rows, "t,x,y"))
        for clutter in ("__MACOSX/show/._Drone 1.CSV", "show/README.txt", "show/preview.png"):
            file.writestr(clutter, b"\0")
    scenario = make_scenario(flying("show.zip"))
    assert scenario.names == ("Drone_1", "Drone_2", "Drone_10")
    expected = [P[4, :2] + 1, P[2, :2] + 2, P[4, :2] + 10]
    np.testing.assert_allclose(scenario.motion.at(1.0).position, expected, atol=1e-8)


def test_agents_choose_and_order_the_files():
    whole = make_scenario(flying(turning()))
    for agents in (["a2", "a0"], {"a2": [0, 0, 0], "a0": [1, 1, 1]}):
        part = make_scenario(flying("paths", {"agents": agents}))
        assert part.names == ("a2", "a0")
        np.testing.assert_array_equal(
            part.motion.at(1).position, whole.motion.at(1).position[[2, 0]]
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x,y,z\n0,0,0,0\n2,1,0,0\n\n1,2,0,0\n", ":5: time runs backwards by 1 from line 3"),
        ("t,x,y,z\n0,0,0,0\n0,1,0,0\n", ":3: this is another position for the time of line 2"),
        ("t,x,y,z\n0,0,,0\n1,1,0,0\n", ":2: column 3 is empty"),
        ("0,?,?,?\n1,1,0,0\n2,1,0,0\n", ":1: column 2 is '?'"),
        ("t,x,y,z\n0,0,0,0\n1,1,0\n", ":3: expected 4 cells, but found 3"),
        ("t,x,y,z\n0,0,0,0\n1,1,5,0,0\n", ":3: expected 4 cells, but found 5"),
        ("t,x,y,z\n0,0,0,0\n1,nan,0,0\n", ":3: column 2 is 'nan'"),
        ("t,x,y,z\n0,0,0,0\n#DIV/0!,1,0,0\n", ":3: column 1 is '#DIV/0!'"),
        ("time left ahead up\n0 0 0 0\n1 1 0 0\n", ":1: cannot tell time and position"),
        ("t,x,y,z\n0,0,0,0\n1,1e999,0,0\n", ":3: column 2 is beyond"),
        ("t;x;y;z\n0;0,5;0;0\n1.000;1;0;0\n", ":2: '0,5' has a comma, but '1.000' on line 3"),
        ('t,x,y,z\n0,0,0,0\n"1,000",1,0,0\n', ":3: '1,000' may be thousands or decimals"),
        ("0,0,0,0\n250,1,0,0\n500,2,0,0\n", ":2: times are 250 apart and have no unit"),
        ("t,x,y,z\n0,0,0,0\n1,900,0,0\n", ":2: positions have no unit"),
        ("t,x [yd],y,z\n0,0,0,0\n1,1,0,0\n", ":1: column 2 is in 'yd'"),
        ("t,lat,lon,alt\n0,0,0,0\n1,1,0,0\n", ":1: cannot tell time and position"),
        ("t,x,y,height\n0,0,0,0\n1,1,0,0\n", ":1: 0 columns are named z"),
        ("0,0,0\n1,1,0\n", ":1: cannot tell what these 3 columns are"),
        ("0,0,1,5,2,5,3,5\n0,5,1,6,2,5,3,5\n", ":1: cannot tell what these 8 columns are"),
        ("t,x,y,z\n1e9,0,0,0\n", ":2: begins 1e+09 s after paths/b.csv ends"),
        ("t [s],x,y,z\n0,0,0,0\n1e6,1,0,0\n", ":3: 2 files of 1e+06 s are more than the limit"),
        (polynomials((1, [0], [0], [0]), (1, [1], [0], [0])), ":3: this piece begins 1 m from"),
        (polynomials((0, [0], [0], [0])), ":2: the duration is 0"),
        (POLYNOMIAL_HEADER, ": holds no rows of numbers"),
        (b"PK\3\4\0", ": not a text file"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_refused_with_its_file_and_line(text, message):
    with pytest.raises(InputError) as error:
        beside_a_still_one(text)
    assert f"paths/a.csv{message}" in str(error.value)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (flying("paths", velocity=[1, 0, 0]), "motion.velocity: cannot go with motion.files"),
        (flying(None, loop=True), "motion.loop: is for trajectory files"),
        (flying("paths", loop_gap=1), "motion.loop_gap: is for a loop"),
        (flying("paths", {"agents": ["a0", "A1"]}), "no file for 'A1'. Did you mean 'a1'"),
        (flying("paths", {"agents": ["a0", "a0"]}), "a0 is repeated"),
        (flying("elsewhere"), "there is no folder or zip"),
        (flying("paths/a0.csv"), "neither a folder nor a zip"),
        (flying("."), "its files are in paths"),
        (flying("paths", axes="nwu"), "motion.axes"),
        (flying("paths", frame_rate=120, time_unit="s"), "Remove time_unit"),
    ],
)
def test_keys_that_do_not_fit_the_files_are_refused(data, message):
    turning()
    with pytest.raises(InputError, match=message):
        make_scenario(data)


@pytest.mark.parametrize(
    ("name", "text", "keys", "message"),
    [
        ("a0.txt", CLEAN, {}, "would be the agent a0, and so would paths/a0.csv"),
        ("a3.csv", "t,x,y\n0,5,5\n", {}, "a3.csv:2: has 2 coordinates"),
        ("a3.csv", "t,x,y,z\n0,1,0,1.5\n", {}, "begins where its neighbour a3 does"),
        ("a3.csv", SPELLINGS["Skybrush"], {"time_unit": "s"}, "a3.csv:1: column 1 is in 'ms'"),
        ("a3.csv", CLEAN, {"loop": True}, "a3.csv:10: ends 2.45 m from where it begins"),
    ],
)
def test_a_file_that_does_not_fit_the_others_is_refused(name, text, keys, message):
    with pytest.raises(InputError, match=message):
        make_scenario(flying(folder({name: text}, turning()), **keys))


def test_a_zip_is_bounded_by_what_it_unpacks_to(monkeypatch):
    Path("show.zip").write_bytes(archive.zipped(archive.read_files(Path(turning()))))
    monkeypatch.setattr(archive, "MOST_BYTES", Path("show.zip").stat().st_size)
    with pytest.raises(InputError, match="more than the limit"):
        make_scenario(flying("show.zip"))
