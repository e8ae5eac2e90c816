"""Headers and samples as users hold them."""

import pickle

import numpy as np
import pandas as pd
import pytest
import segyio

import segyflow

SPIKES = np.eye(4, 50, dtype="f4")
STEPS = np.arange(4)
FLOAT_OFFSET = {"OFFSET": {"byte": 233, "type": "f32"}}


def stored(headers, **keywords):
    segyflow.write("out.sgy", SPIKES, interval=4, headers=headers, **keywords)
    return segyflow.read("out.sgy", **keywords).headers


def test_rounded_offsets_get_a_warning_that_names_the_cure_at_the_callers_line():
    traces = segyflow.Traces(SPIKES, 4, {"OFFSET": 25.0 * STEPS})
    with pytest.warns(segyflow.FlowWarning, match=r"`OFFSET` of trace 2 is 0.25.* as 0\b.*define=") as caught:
        segyflow.apply(SPIKES, [], interval=4, headers={"OFFSET": STEPS / 4})
        segyflow.Traces(SPIKES, 4, {"OFFSET": STEPS / 4})
        traces.headers["OFFSET"] = STEPS / 4
    assert [warning.filename for warning in caught] == [__file__] * 3


@pytest.mark.parametrize(
    "headers",
    [
        {"CDP": 7.5},
        {"delrt": 12.05},
        {"SOU_X": 3.123456, "counit": 3},
        {"SOU_Y": 60.12341 + 1e-4 * STEPS},
        {"REC_X": 0.033 * STEPS, "scalco": -10},
        {"sx": 1, "SOU_X": 2},
    ],
)
def test_any_other_value_that_is_not_kept_gets_one_too(headers):
    with pytest.warns(segyflow.FlowWarning, match=next(iter(headers))):
        segyflow.Traces(SPIKES, 4, headers)


@pytest.mark.parametrize(
    ("headers", "scalars"),
    [
        ({"SOU_X": 3.1234, "SOU_Y": 60.5 + 0.0001 * STEPS}, {"scalco": -10000}),
        ({"SOU_X": 39512345.5, "REC_X": 39512345 + STEPS}, {"scalco": -10}),
        ({"sou-x": 12.5}, {"scalco": -100}),
        ({"SOU_X": 12}, {"scalco": 0}),
        ({"SOU_X": 12.5, "scalco": -1000}, {"scalco": -1000}),
        ({"REC_ELEV": 101.125, "DEPTH": 6, "sp": 100.5}, {"scalel": -1000, "scalsp": -100, "scalco": 0}),
        ({"delrt": 12.5, "sctrh": -10}, {}),
    ],
)
def test_a_scalar_is_chosen_that_keeps_the_values(headers, scalars):
    back = stored(headers)
    for name, values in {**headers, **scalars}.items():
        assert np.allclose(back[name], values, rtol=1e-14, atol=0), name


def test_positions_with_endless_decimals_get_the_finest_scalar_that_fits():
    back = stored({"REC_X": 500000 + np.pi * STEPS})
    assert set(back["scalco"]) == {-1000}
    assert np.abs(back["REC_X"] - 500000 - np.pi * STEPS).max() <= 0.0005


def test_setting_one_header_keeps_those_that_share_its_scalar():
    headers = segyflow.Traces(SPIKES, 4, {"SOU_X": 100 * STEPS}).headers
    headers["REC_X"] = 0.125
    assert list(headers["SOU_X"]) == [0, 100, 200, 300] and set(headers["REC_X"]) == {0.125}
    with pytest.raises(ValueError, match="`REC_Y` of trace 1.*`scalco`"):
        headers["REC_Y"] = 2e9
    assert set(headers["REC_X"]) == {0.125} and not headers["REC_Y"].any()


def test_bytes_of_a_file_that_may_be_a_vendors_are_not_rescaled():
    headers = stored({"CDP_X": 7})
    with pytest.raises(ValueError, match="`scalco`"):
        headers["SOU_X"] = 12.5


@pytest.mark.parametrize(
    ("headers", "scalar"),
    [({"REC_ELEV": 1.5, "scalel": 1}, "scalel"), ({"delrt": 12.5}, "sctrh"), ({"sp": 1e12}, "scalsp")],
)
def test_a_refusal_names_the_fields_own_scalar(headers, scalar):
    with pytest.raises(ValueError, match=f"`{scalar}`") as caught:
        segyflow.Traces(SPIKES, 4, headers)
    assert "scalco" not in str(caught.value)


def test_given_headers_are_stored_where_define_puts_them():
    define = {**FLOAT_OFFSET, "ILINE_NO": {"byte": 221}, "east": {"byte": 225, "scalar": 71}}
    headers = {"OFFSET": STEPS / 4, "iline": 7 + STEPS, "east": 0.125}
    traces = segyflow.Traces(SPIKES, 4, headers, define=define)
    applied = segyflow.apply(SPIKES, [], interval=4, headers=headers, define=define)
    for back in (stored(headers, define=define), pickle.loads(pickle.dumps(traces)).headers, applied.headers):
        assert all((back[name] == values).all() for name, values in headers.items())
        assert len(list(back)) == len(set(back))
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        assert not file.attributes(189)[:].any()
    with pytest.raises(ValueError, match="byte 301"):
        segyflow.Traces(SPIKES, 4, {"far": 1}, define={"far": {"byte": 301}})
    with pytest.raises(ValueError, match="byte 240"):
        segyflow.Traces(SPIKES, 4, {"far": 1.5}, define={"far": {"byte": 233, "scalar": 240}})


def test_headers_may_be_a_data_frame_or_a_structured_array():
    frame = pd.DataFrame({"CDP": 5 + STEPS, "SOU_X": 12.5 * STEPS}, index=[9, 3, 2, 1])
    expected = segyflow.Traces(SPIKES, 4, {name: frame[name].to_numpy() for name in frame}).headers
    for table in (frame, frame.set_index("CDP"), frame.convert_dtypes(), frame.to_records(index=False)):
        assert segyflow.Traces(SPIKES, 4, table).headers == expected
    assert segyflow.Traces(SPIKES, 4, pd.DataFrame(dict(expected))).headers == expected
    with pytest.raises(TypeError, match="`CDP`"):
        segyflow.Traces(SPIKES, 4, frame.assign(CDP="line 1"))
    with pytest.raises(TypeError, match="by name"):
        segyflow.Traces(SPIKES, 4, frame.to_numpy())


def test_a_cube_is_numbered_and_taken_an_inline_at_a_time():
    cube = np.random.default_rng(1).standard_normal((3, 5, 200)).astype("f4")
    segyflow.write("cube.sgy", cube, interval=4)
    assert np.array_equal(segyio.tools.cube("cube.sgy"), cube)

    step = {"module": "lattice-pef", "length": "20ms", "traces": 3}
    east = np.arange(15).reshape(3, 5)
    headers = {"iline": [10, 12, 14], "XLINE_NO": np.arange(5) + 20, "CDP_X": east}
    result = segyflow.apply(cube, step, interval=4, headers=headers)
    inlines = [segyflow.apply(inline, step, interval=4).data for inline in cube]
    assert np.array_equal(result.data.reshape(cube.shape), inlines)
    assert [result.headers[name][7] for name in headers] == [12, 22, 7]
    rest = segyflow.apply(cube, {"module": "cross-equalize", "reference": cube, "length": 20}, interval=4)
    assert rest.data.std() < 0.02
    with pytest.raises(ValueError, match="`CDP_X` has the shape"):
        segyflow.Traces(cube, 4, {"CDP_X": east.T})


class Lazy:
    """As a netCDF variable is."""

    def __array__(self, dtype=None, copy=None):
        return np.ma.masked_equal(np.eye(4, 50), 1)


ROWS = list(np.ma.masked_equal(np.eye(4, 50), 1))


@pytest.mark.parametrize(
    ("data", "step", "headers"),
    [
        (ROWS, [], None),
        ((ROWS, ROWS), [], None),
        ([list(row) for row in ROWS], [], None),
        (Lazy(), [], None),
        (SPIKES, {"module": "cross-equalize", "reference": ROWS, "length": 20}, None),
        (SPIKES, [], {"OFFSET": np.ma.masked_equal(STEPS, 2)}),
        (SPIKES, [], np.ma.array(np.ones(4, [("OFFSET", "i4")]), mask=[0, 1, 0, 0])),
    ],
)
def test_no_mask_is_lost(data, step, headers):
    with pytest.raises(TypeError, match="mask.*filled"):
        segyflow.apply(data, step, interval=4, headers=headers)
