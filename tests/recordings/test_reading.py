"""Files as labs save them. All the data here is synthetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kappanb as kn
from kappanb.recordings import read_recording

PLAIN = "t (ms),ca (uM),v (mV)\n0,0.5,-70\n2.5,,-65.25\n7.5,1234.5,-60\n"
SAME = {
    "seconds": "Time [s],ca [µM],v [mV]\n0,0.5,-70\n0.0025,NaN,-65.25\n7.5e-3,1234.5,-60",
    "semicolons": "t (ms);ca (uM);v (mV)\r\n0;0,5;-70\r\n2,5;;-65,25\r\n7,5;1.234,5;-60\r\n",
    "title": "Cell 3, spine 2\nTime,12:30\nGain,2\n\n" + PLAIN + ",,\n# end\n",
    "row of units": "time\tca\tv\nms\tuM\tmV\n0\t0.5\t-70\n2.5\t#N/A\t−65.25\n7.5\t1,234.5\t-60\n",
    "suffixes": "time_ms,ca_uM,v/mV,note\n0,0.5,-70,\n2.5,,-65.25,moved\n7.5,1234.5,-60,\n",
    "spaces": "# t (ms) ca (uM) v (mV)\n0  0.5 -70\n2.5 nan -65.25\n7.5 1234.5 -60\n",
    "quoted commas": 't,ca (uM),v (mV)\n0,"0,5",-70\n"2,5",,"-65,25"\n"7,5","1234,5",-60\n',
    "backwards": "t,ca (uM),v (mV)\n7.5,1234.5,-60\n2.5,,-65.25\n0,0.5,-70\n",
    "index first": ",t,ca (uM),v (mV)\n0,0,0.5,-70\n1,2.5,,-65.25\n2,7.5,1234.5,-60\n",
}


def check_plain(frame):
    assert frame.index.name == "t" and list(frame.index) == [0, 2.5, 7.5]
    np.testing.assert_array_equal(frame, [[0.5, -70], [np.nan, -65.25], [1234.5, -60]])
    assert frame.attrs["units"] == {"t": "ms", "ca": "uM", "v": "mV"}


@pytest.mark.parametrize("form", SAME)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_each_way_of_saving_gives_the_same_frame(form, encoding):
    check_plain(read_recording(SAME[form].encode(encoding)))


def test_frames_are_read_as_files_are(tmp_path):
    (path := tmp_path / "cell.csv").write_text(PLAIN)
    frame = pd.read_csv(path)
    timed = frame.drop(columns="t (ms)").set_index(pd.to_timedelta([0, 2.5, 7.5], "ms"))
    for source in (path, frame, frame.set_index("t (ms)"), timed, frame.astype(str)):
        check_plain(read_recording(read_recording(source)))


@pytest.mark.parametrize(
    "text",
    [
        "trial,t,ca\na,0,1\nb,0,3\na,1,2\nb,2,4\n",
        "Sweep,t,ca\n1,0,1\n,1,2\n2,0,3\n,2,4\n",
        "t,ca\n0,1\n1,2\nt,ca\n0,3\n2,4\n",
        "Time (ms),ca,Time2 (s),ca\n0,1,0,3\n1,2,0.002,4\n",
        "t,ca,t,ca\n0,1,0,3\n1,2,2,4\n",
    ],
)
def test_trials(text):
    frame = read_recording(text.encode())
    assert frame["ca"].to_dict() == {(1, 0): 1, (1, 1): 2, (2, 0): 3, (2, 2): 4}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,ca\n0,1\n", "may be in ms or in s"),
        ("time (frames),ca\n0,1\n", "'frames' is not a unit of time"),
        ("t;ca\n0;1,234\n1;2\n", "line 2: '1,234' may be 1.234 or 1234"),
        ("t;ca\n0;1,5\n1;2.5\n", "line 3, column 'ca': '2.5' does not have the decimal mark ','"),
        ("t,ca\n0,1\n0,5,1,5\n", "line 3 has 4 cells under 2 headers"),
        ("t,ca\n0,1\n1,<0.1\n", "line 3, column 'ca': '<0.1' is not a plain number"),
        ("t,ca\n#REF!,1\n1,2\n", "line 2, column 't': '#REF!'"),
        ("t,v\n0,(70)\n1,(65)\n", "line 2, column 'v': '(70)'"),
        ("t,ca\n0,1\nMean,1\n", "line 3, column 't'"),
        ("t,ca\n0,1\n,1\n", "line 3 has values, but no time"),
        ("t,ca\n0,1e999\n", "line 2, column 'ca' is infinite"),
        ("t,ca,v\n0,1,2\n1,1", "may be cut off"),
        ("t,ca,drug\n0,1,no\n1,1,no\n0,2,yes\n1,2,yes\n", "'drug' tells its rows apart"),
        ("time (s),v,time of ca (s),ca\n0,1,2,3\n", "'time of ca (s)' may hold times"),
        ("ca,v\n1,2\n", "no header with a column of times"),
        ("t,ca\n0,\n", "no numbers beside its times"),
        ("PK\x03\x04", "save the sheet as CSV"),
        ("\n", "is empty"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, text, message):
    (path := tmp_path / "cell.csv").write_text(text)
    with pytest.raises(ValueError, match=r"cell\.csv: ") as error:
        read_recording(path)
    assert message in str(error.value)


def test_time_units_settle_what_a_header_leaves_open():
    assert list(read_recording(b"time,ca\n0.5,1\n", time_units="s").index) == [500]
    assert read_recording(b"0.5,1\n", time_units="s")["column 2"].to_dict() == {500: 1}
    for source in (b"Title\nX,Y\n0.5,1\n", pd.DataFrame({"X": [0.5], "Y": [1]})):
        assert read_recording(source, time_units="s")["Y"].to_dict() == {500: 1}
    with pytest.raises(ValueError, match="are in ms, but time_units is 's'"):
        read_recording(PLAIN.encode(), time_units="s")


def test_our_own_export_reads_back(tmp_path):
    model = kn.Model.from_text("%var: 'k' 0.1 %init: 50 A()  A()- @ 'k'  %obs: '-A' |A()| / 3")
    decay, path = kn.Experiment(model, spine=None, every=10), tmp_path / "out.csv"
    (result := decay.run(seed=1)).to_csv(path)
    assert read_recording(path).equals(result.noisy)
    (ensemble := decay.ensemble(2, seed=1, progress=False)).to_csv(path)
    np.testing.assert_array_equal(read_recording(path), ensemble.runs)
    decay.sweep({"k": [0.1, 0.2]}, seed=1, progress=False).to_csv(path)
    with pytest.raises(ValueError, match="a sweep across k"):
        read_recording(path)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t."]),
)
def test_numbers_come_back_exactly(values, marks):
    frame = pd.DataFrame({"ca": values}, pd.Index(np.arange(len(values)) / 2, name="t"))
    assert read_recording(frame.to_csv(sep=marks[0], decimal=marks[1]).encode()).equals(frame)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.integers(0, len(PLAIN)), st.integers(0, 9), st.text('t,;"\n #.1e(\0', max_size=4))
def test_mangled_text_is_read_or_refused(place, cut, inserted):
    try:
        frame = read_recording((PLAIN[:place] + inserted + PLAIN[place + cut :]).encode())
    except ValueError as error:
        assert str(error).startswith("the data: ")
    else:
        assert np.isfinite(frame.index.get_level_values("t")).all()
