import sys
from pathlib import Path

import numpy as np
import pytest

import segyflow

if sys.version_info >= (3, 11):
    import tomllib

NOISE = np.random.default_rng(1).standard_normal((24, 300)).astype("f4")
DECON = {"module": "lattice-pef", "length": "40ms"}
FLOWS = sorted(path.stem for path in (Path(__file__).parents[2] / "flows").iterdir())


@pytest.mark.skipif(sys.version_info < (3, 11), reason="it reads TOML")
@pytest.mark.filterwarnings("ignore::segyflow.FlowWarning")
@pytest.mark.parametrize("name", FLOWS)
def test_every_shipped_flow_gives_the_programs_samples_and_headers(name, program):
    text = Path(f"flows/{name}.toml").read_text()
    for key, value in tomllib.loads(text).get("vars", {}).items():
        text = text.replace(f"${{{key}}}", str(value))
    text = text.replace('module = "output"', 'module = "output"\nformat = "ieee"')
    Path("flow.toml").write_text(text)
    program("run", "flow.toml")

    first, *steps, last = tomllib.loads(text)["step"]
    data = segyflow.read(first.pop("path"))
    steps = [step for step in steps if step["module"] != "output"]
    result = segyflow.apply(data, steps, **{key: value for key, value in first.items() if key != "module"})
    expected = segyflow.read(last["path"])
    assert np.array_equal(result.data, expected.data) and result.headers == expected.headers
    assert result.interval_ms == expected.interval_ms


def test_any_real_array_will_do_and_is_left_alone():
    whole = np.round(100 * NOISE)
    expected = segyflow.apply(whole, [DECON], interval="2ms").data
    unaligned = np.frombuffer(b"x" + whole.tobytes(), "f4", offset=1).reshape(whole.shape)
    packed = np.zeros(24, [("flag", "u1"), ("trace", "f4", 300)])
    packed["trace"] = whole
    forms = [whole.astype(kind) for kind in (">f4", "f8", "f2", "i2")]
    forms += [
        np.asfortranarray(whole),
        whole[::-1, ::-1].copy()[::-1, ::-1],
        unaligned,
        packed["trace"],
        whole.tolist(),
    ]
    for form in forms:
        assert np.array_equal(segyflow.apply(form, DECON, interval=2, threads=1).data, expected)
        assert np.array_equal(form, whole)
    assert np.array_equal(segyflow.apply(whole[3], DECON, interval="0.002s").data, expected[3:4])


def test_arrays_serve_as_reference_and_signature():
    late = segyflow.Traces(NOISE, "4ms", {"delrt": 100})
    rest = segyflow.apply(late, {"module": "cross-equalize", "reference": 3 * NOISE, "length": 20})
    assert rest.data.std() < 0.02

    wavelet = [1.0, -0.5, 0.2]
    smeared = np.array([np.convolve(trace, wavelet)[:300] for trace in NOISE])
    step = {"module": "designature", "signature": wavelet, "white_noise": 0}
    # The first samples also meet what the trace is taken to have been before its start.
    assert np.abs(segyflow.apply(smeared, step, interval=4).data - NOISE)[:, 20:].max() < 0.01


def test_side_results_come_back_and_can_be_applied_again():
    shots = segyflow.read("testdata/marine.sgy")
    decon = {"module": "bidirectional-decon", "causal": 480, "anticausal": 120}
    steps = [
        {**decon, "wavelet_out": True, "filter_out": True},
        {"module": "output", "name": "spiked"},
        {"module": "gain"},
    ]
    result = segyflow.apply(shots, steps, gather="FFID")
    assert sorted(result.side) == ["filter", "spiked", "wavelet"]
    assert list(result.side["wavelet"].headers["FFID"]) == sorted(set(shots.headers["FFID"]))
    again = segyflow.apply(shots, {"module": decon["module"], "filter": result.side["filter"]}, gather="FFID")
    assert np.abs(again.data - result.side["spiked"].data).max() < 1e-4 * np.abs(again.data).max()
    assert sorted(path.name for path in Path().iterdir()) == ["examples", "flows", "testdata"]


def test_headers_of_an_array_reach_the_steps():
    headers = {"OFFSET": 100 * np.arange(24), "SOU_X": 12.5, "CDP": np.arange(24) % 3}
    mute = {"module": "mute", "top": np.array([[0, 4], [2300, 924]]), "taper": 0}
    result = segyflow.apply(NOISE, mute, interval=4, headers=headers)
    assert list((result.data != 0).argmax(1)) == list(range(1, 241, 10)) and set(result.headers["sx"]) == {
        12.5
    }
    stack = segyflow.apply(NOISE, {"module": "stack"}, interval=4, headers=headers, sort="CDP")
    assert np.allclose(stack.data, NOISE.reshape(8, 3, 300).mean(0), atol=1e-6)


@pytest.mark.parametrize(
    ("data", "steps", "keywords", "kind", "said"),
    [
        (NOISE, [{"module": "lattice-pef", "lenght": 40}], {}, ValueError, "did you mean `length`"),
        (NOISE, [{"module": "gain", "power": float("nan")}], {}, ValueError, "power"),
        (NOISE, [{"module": "gain", "power": object()}], {}, TypeError, "cannot hold"),
        (NOISE, ["gain"], {}, TypeError, "a step is a dict"),
        (NOISE, [], {"interval": None}, ValueError, "needs its sample interval"),
        (NOISE, [], {"interval": 0.004}, ValueError, '"0.004s"'),
        (NOISE, [], {"interval": "0ms"}, ValueError, "interval"),
        (NOISE, [], {"threads": 0}, ValueError, "threads"),
        (NOISE, [], {"gahter": 4}, ValueError, "did you mean `gather`"),
        (NOISE, [], {"headers": {"OFFSET": [1, 2]}}, ValueError, "2 values for 24 traces"),
        (NOISE, [], {"headers": {"OFSET": 1}}, ValueError, "did you mean `OFFSET`"),
        (NOISE, [], {"headers": {"nhs": 70000}}, ValueError, "does not fit"),
        (
            NOISE,
            [{"module": "cross-equalize", "reference": NOISE[:5], "length": 20}],
            {},
            ValueError,
            "5 traces",
        ),
        (NOISE, [{"module": "designature", "signature": "none.txt"}], {}, OSError, "none.txt"),
        (NOISE[None, None], [], {}, ValueError, "shape"),
        (NOISE[:0], [], {}, ValueError, "shape"),
        (NOISE + 1j, [], {}, TypeError, "complex"),
        (np.ma.masked_less(NOISE, 0), [], {}, TypeError, "mask"),
        ("shots.sgy", [], {}, TypeError, "real numbers"),
        (np.ones(1_000_001), [], {}, ValueError, "1000000"),
    ],
)
def test_mistakes_are_exceptions_that_name_the_cure(data, steps, keywords, kind, said):
    with pytest.raises(kind, match=said):
        segyflow.apply(data, steps, **{"interval": "4ms", **keywords})


def test_nans_get_the_programs_warning_at_the_callers_line():
    spoilt = NOISE.astype("f8")
    spoilt[2, 5:8] = np.nan, np.inf, 1e300
    with pytest.warns(segyflow.FlowWarning, match="3 samples set to zero.*trace 3") as caught:
        assert np.isfinite(segyflow.apply(spoilt, DECON, interval=4).data).all()
    assert caught[0].filename == __file__


def test_a_sort_and_a_filter_after_the_stack_equal_three_calls():
    data = np.random.default_rng(1).standard_normal((120, 200)).astype("f4")
    headers = {"FFID": np.arange(120) // 12, "CHAN": np.arange(120) % 12}
    binning = {"module": "set-header", "set": ["CDP = 2 * FFID + CHAN"]}
    stack, after = {"module": "stack"}, {"module": "lattice-pef", "length": 8, "traces": 1}
    steps = [binning, {"module": "output", "name": "shots"}, {"module": "sort", "by": "CDP"}, stack, after]
    one = segyflow.apply(data, steps, interval=4, headers=headers, gather="FFID")
    three = segyflow.apply(segyflow.apply(one.side["shots"], stack, sort="CDP"), after)
    assert len(one) == 30 and np.array_equal(one.side["shots"].data, data)
    assert np.array_equal(one.data, three.data)
