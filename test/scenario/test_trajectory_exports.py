"""What a trajectory file says of its units and axes, and the exports of other programs."""

from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from support.tracks import beside_a_still_one, flying, folder, polynomials, table

from bpe_formation import InputError, load_scenario, make_scenario
from bpe_formation.cli.main import main

T = np.arange(9) / 4
P = np.column_stack([T**2 / 4 - 1, 2 - T / 2, 1 + T])
EAST, NORTH, UP = P.T
NED, Y_UP = np.column_stack([NORTH, EAST, -UP]), np.column_stack([EAST, UP, -NORTH])
FRAMES, ZERO = np.arange(9), 0 * T


def rows(*columns, header="t,x,y,z", separator=","):
    return table(np.column_stack(columns), header, separator)


MOTIVE = """\
Format Version,1.23,Take Name,t,Capture Frame Rate,120.000000,Export Frame Rate,4.000000,\
Rotation Type,Quaternion,Length Units,Centimeters,Coordinate Space,Global

,Type,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Marker,Marker,Marker
,Name,cf,cf,cf,cf,cf,cf,cf,cf:1,cf:1,cf:1
,ID,1,1,1,1,1,1,1,2,2,2
,,Rotation,Rotation,Rotation,Rotation,Position,Position,Position,Position,Position,Position
Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,X,Y,Z"""  # noqa: E501
VICON = "Objects\n4\n,,cf:cf\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n,,rad,rad,rad,mm,mm,mm"
QUALISYS = "NO_OF_FRAMES\t9\nFREQUENCY\t4\nBODY_NAMES\tcf\n\nFrame\tTime\tcf X\tY\tZ\tRoll"
EUROC = "#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], v_RS_R_x [m s^-1]"
PX4 = rows(1e6 * T, NED, ZERO, header="timestamp,x,y,z,xy_valid")

# Each with the keys that it needs.
UNDERSTOOD = {
    "feet": (rows(T, P / 0.3048, header="t,x [ft],y [ft],z [ft]"), {}),
    "feet behind a #": (rows(T, P / 0.3048, header="# t[s],x[ft],y[ft],z[ft]"), {}),
    "savetxt": (rows(T, P / 0.3048, header="# t,x_ft,y_ft,z_ft", separator=" "), {}),
    "a title": (rows(T, 100 * P, header="Positions in centimetres\nt,x,y,z"), {}),
    "a comment": (rows(1e3 * T, 1e3 * P, header="# units: ms, mm\nt,x,y,z"), {}),
    "a last line": (rows(T, 100 * P) + "# length unit: cm\n", {}),
    "a frame in a comment": (rows(T, NED, header="# frame: NED\nt,x,y,z"), {}),
    "a frame in the names": (rows(T, NED, header="time,north,east,down"), {}),
    "ned": (rows(T, NED), {"axes": "ned"}),
    "y_up": (rows(T, Y_UP), {"axes": "y_up"}),
    "frames": (rows(FRAMES, P, header="frame,x,y,z"), {"frame_rate": 4}),
    "frames with no header": (rows(FRAMES, P, header=""), {"frame_rate": 4}),
    "frames and their rate": (rows(FRAMES, P, header="# 4 fps\nframe,x,y,z"), {}),
    "Motive": (
        rows(FRAMES, T, ZERO, ZERO, ZERO, 1 + ZERO, 100 * Y_UP, 100 * Y_UP + 3, header=MOTIVE),
        {"axes": "y_up"},
    ),
    "Vicon": (rows(FRAMES, ZERO, ZERO, ZERO, ZERO, 1e3 * P, header=VICON), {}),
    "Qualisys": (rows(FRAMES, T, 1e3 * P, ZERO, header=QUALISYS, separator="\t"), {}),
    "EuRoC": (rows(1e9 * T, P, 1 + ZERO, ZERO, header=EUROC), {}),
    "PX4": (PX4, {"time_unit": "us", "axes": "ned"}),
}


@pytest.mark.parametrize(("text", "keys"), UNDERSTOOD.values(), ids=UNDERSTOOD)
def test_the_motion_is_in_seconds_and_metres_with_z_up(text, keys, caplog):
    motion = beside_a_still_one(text, **keys).motion
    np.testing.assert_allclose(motion.at(T).position[:, 0], P, atol=1e-7)
    assert motion.length == pytest.approx(2) and "a.csv" not in caplog.text


@pytest.mark.parametrize("export", ["Motive", "Vicon", "Qualisys", "EuRoC", "PX4"])
@pytest.mark.parametrize(
    "resave",
    [lambda text: f"The second take, of Tuesday\n\n{text}", lambda text: text.replace(",", ", ")],
    ids=["title", "spaces"],
)
def test_an_export_that_was_saved_again_gives_the_same(export, resave):
    text, keys = UNDERSTOOD[export]
    motion = beside_a_still_one(resave(text), **keys).motion
    np.testing.assert_allclose(motion.at(T).position[:, 0], P, atol=1e-7)


def test_polynomials_are_turned_too():
    motion = beside_a_still_one(polynomials((1, [0, 1], [0, 0, 1], [-2])), axes="ned").motion
    np.testing.assert_allclose(motion.at(0.5).position[0], [0.25, 0.5, 2])


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        (PX4, {"time_unit": "us"}, "is a PX4 log, whose z points down. Set motion.axes: ned"),
        (rows(T, NED), {}, "goes 3 m underground, below z = 0. If the file's z is not up, set"),
        (UNDERSTOOD["Motive"][0], {}, "y is taken as up"),
        (rows(FRAMES, P), {}, "If they are frame numbers, set motion.frame_rate"),
        (rows(T, P, header="# converted from cm\nt,x,y,z"), {}, ":1: it says 'cm', but is read"),
        (rows(T, P, header="# length unit: yards\nt,x,y,z"), {}, "yards', but is read"),
        (rows(T, P, header="# left-handed\nt,x,y,z"), {}, "set motion.axes"),
        (rows(T, P, header="# units: cm\nt,x,y,z"), {"length_unit": "m"}, "it says 'cm'"),
        (rows(T, P, header="# t,x [yd],y [yd],z [yd]"), {}, ":1: column 2 is in 'yd'"),
        (rows(T, P).replace("1,-0.75,1.5,2", "1,,,"), {}, ":6: this row has no position"),
    ],
)
def test_what_is_not_followed_is_named(text, keys, warning, caplog):
    beside_a_still_one(text, **keys)
    assert warning in caplog.text


def test_init_treats_a_header_behind_a_hash_as_one_without(capsys):
    for mark in "", "# ":
        texts = {f"{k}.csv": rows(T, P + k, header=f"{mark}t,x [yd],y,z") for k in range(2)}
        assert main(["init", "--from", folder(texts)]) == 2
        assert "0.csv:1: column 2 is in 'yd'" in capsys.readouterr().err


def test_init_passes_on_its_flags():
    texts = {f"{k}.csv": rows(FRAMES, 100 * NED * (1 + k), header="") for k in range(2)}
    flags = ["--axes", "ned", "--frame-rate", "4", "--length-unit", "cm"]
    assert main(["init", "mine.yaml", "--from", folder(texts), *flags]) == 0
    np.testing.assert_allclose(load_scenario("mine.yaml").motion.at(1.0).position, [P[4], 2 * P[4]])


def test_rows_that_share_a_rounded_stamp_are_merged():
    times, positions = np.insert(T, 4, T[4]), np.insert(P, 4, P[4] - 0.0005, axis=0)
    positions[5] += 0.0005
    motion = beside_a_still_one(rows(times, positions)).motion
    np.testing.assert_allclose(motion.at(T).position[:, 0], P, atol=1e-7)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (["uav1.ulg", "uav2.ulg"], "a PX4 log.*ulog2csv"),
        (["take.tak"], "a Motive take.*export each rigid body"),
        (["1/1.csv", "1/2.csv", "2/1.csv", "2/2.csv"], "a folder for each agent.*Put one file"),
        (["show.json", "drones/1/trajectory.json"], "a compiled Skybrush show.*Skybrush CSV"),
        (["notes.pdf"], "holds 0 of the files"),
    ],
)
@pytest.mark.parametrize("zipped", [False, True])
def test_a_refusal_names_the_format_and_the_way_out(members, message, zipped):
    with ZipFile("show.zip", "w") as archive:
        for name in members:
            archive.writestr(name, rows(T, P))
        archive.extractall(Path("show"))
    with pytest.raises(InputError, match=message):
        make_scenario(flying("show.zip" if zipped else "show"))
