import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import segyio

import segyflow

LAND = "testdata/land.sgy"


def test_read_agrees_with_segyio_and_selects_and_sorts():
    with segyio.open(LAND, ignore_geometry=True) as file:
        data, cdps = file.trace.raw[:], file.attributes(21)[:]
    traces = segyflow.read(Path(LAND))
    assert np.array_equal(traces.data, data) and np.array_equal(traces.headers["cdp"], cdps)
    assert traces.interval_ms == 2 and traces.data.dtype == np.float32 and "OFFSET" in dict(traces.headers)
    some = segyflow.read([LAND], select={"FFID": range(202, 207, 2), "CHAN": [1, 2]}, sort="-FFID")
    assert list(some.headers["FFID"]) == [206, 206, 204, 204, 202, 202]
    with pytest.raises(OSError, match="cannot read none.sgy"):
        segyflow.read("none.sgy")
    with pytest.raises(KeyError, match="did you mean"):
        traces.headers["OFSET"]


@pytest.mark.filterwarnings("ignore:out.su.*little-endian")
@pytest.mark.parametrize("name", ["a ${b} é.sgy", "out.su"])
def test_what_is_changed_and_written_reads_back(name):
    pick = {"pick": {"byte": 91, "type": "f32"}}
    traces = segyflow.read(LAND, define=pick)[10:20]
    traces.data *= 2
    traces.headers["pick"] = np.arange(10) / 4
    with pytest.raises(ValueError, match="read-only"):
        traces.headers["OFFSET"][0] = 1
    with pytest.raises(ValueError, match="scalar"):
        traces.headers["delrt"] = 12.5
    segyflow.write(name, pickle.loads(pickle.dumps(segyflow.apply(traces, []))))
    back = segyflow.read(name, define=pick)
    assert np.array_equal(back.data, traces.data) and list(back.headers["pick"][:2]) == [0, 0.25]
    assert np.array_equal(back.headers["CHAN"], np.arange(11, 21))
    traces.data = traces.data[:5]
    with pytest.raises(ValueError, match="5 traces and 10 headers"):
        segyflow.write(name, traces)


def test_the_text_header_is_kept_and_gets_the_steps():
    segyflow.write(
        "out.sgy", segyflow.apply(segyflow.read(LAND), {"module": "gain", "agc": 500}), format="ibm"
    )
    facts = segyflow.info("out.sgy")
    text = " ".join(facts["text_header"]).upper()
    assert facts["format"] == "ibm" and "DYNAMITE LINE" in text and "AGC=500MS" in text and "<" not in text
    segyflow.write("plain.sgy", np.eye(3), interval="500us", headers={"CDP": [7, 8, 9]})
    with segyio.open("plain.sgy", ignore_geometry=True) as file:
        assert segyio.tools.dt(file) == 500 and list(file.attributes(21)[:]) == [7, 8, 9]
    with pytest.raises(OSError, match="cannot write"):
        segyflow.write("out.sgy/inside.sgy", np.eye(3), interval=4)


def test_run_takes_values_and_returns_the_record():
    changes = {
        "decon.rate": 0.2,
        "decon.window": ["0.5s", 2000],
        "output.path": Path("a b.sgy"),
        "input.select.FFID": range(101, 103),
    }
    record = segyflow.run("flows/adaptive.toml", set=changes, threads=1)
    assert record == json.loads(Path("a b.sgy.run.json").read_text())
    assert record["steps"][1]["parameters"]["rate"] == "0.2" and record["totals"]["counts"]["gathers"] == 2
    assert segyflow.run("flows/adaptive.toml", set=changes, resume=True) == record
    with pytest.raises(ValueError, match="no parameter `rat`"):
        segyflow.run("flows/adaptive.toml", set={"decon.rat": 1})


def test_info_and_suggest_are_the_commands(program):
    assert segyflow.info(LAND, scan=True, select={"CHAN": [1, "3..4"]}) == json.loads(
        program("info", LAND, "--json", "--select=CHAN=1,3..4")
    )
    assert segyflow.suggest(LAND, stacked=False) == program("suggest", LAND, "--stacked=false")
    with pytest.raises(ValueError, match="--formt"):
        segyflow.info(LAND, formt="ieee")


def test_traces_show_as_a_picture():
    traces = segyflow.read(LAND, select={"FFID": 204})
    pictures = [
        shown._repr_png_() for shown in (traces, traces[::-1], segyflow.Traces(np.zeros((5000, 2)), 4))
    ]
    assert all(picture.startswith(b"\x89PNG") for picture in pictures) and pictures[0] != pictures[1]
    assert repr(traces) == "<48 traces of 1200 samples at 2 ms>"


def test_seg2_records_read_as_the_program_converts_them(program, tmp_path):
    demo = tmp_path / "demo"
    program("demo", str(demo))
    records = segyflow.read(demo / "crew/shots/10[12].sg2")
    converted = segyflow.read(demo / "out/line.sgy", select={"FFID": [101, 102]})
    assert np.array_equal(records.data, converted.data) and records.data.any()
    assert np.array_equal(records.headers["CHAN"], converted.headers["CHAN"])
    with pytest.raises(OSError, match="`lookup`"):
        segyflow.suggest(demo / "crew/shots/*.sg2", to_stack=True)
