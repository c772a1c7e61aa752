import numpy as np
import pytest
from scipy.io import savemat

from tankloop.config.errors import InputError
from tankloop.config.logs import matlab, read_log

TIME = np.arange(8) / 2


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.MAT"


def contents(path):
    log = read_log(path)
    return {column.name: log.numbers(column).tolist() for column in log.columns}


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_rows_columns_and_matrices_of_any_type(path, options):
    both = np.c_[TIME, -TIME]
    variables = {"t": TIME[:, None], "n": np.arange(8, dtype=np.int16), "y": both, "wide": both.T}
    savemat(path, variables | {"Ts": 0.5, "note": "text"}, appendmat=False, **options)
    up, down = both.T.tolist()
    matrices = {"y(1)": up, "y(2)": down, "wide(1)": up, "wide(2)": down}
    assert contents(path) == {"t": up, "n": list(range(8)), **matrices}


def test_a_structure_with_time_as_simulink_saves_it(path):
    signals = np.array([(TIME + 1, "u"), (TIME + 2, "y")], dtype=[("values", "O"), ("label", "O")])
    savemat(path, {"scope": {"time": TIME, "signals": signals}}, appendmat=False)
    assert contents(path) == {
        "scope.time": TIME.tolist(),
        "scope.signals(1).values": (TIME + 1).tolist(),
        "scope.signals(2).values": (TIME + 2).tolist(),
    }


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"MATLAB 7.3 MAT-file" + bytes(600), "Save it with -v7"),
        (b"# Created by Octave 8.4.0\n# name: t\n", "Save it with -v7"),
        (b"t,u,y\n0,1,2\n" * 20, "not a MATLAB file"),
        (b"", "not a MATLAB file"),
    ],
    ids=range(4),
)
def test_other_kinds_get_the_way_out(path, data, said):
    path.write_bytes(data)
    with pytest.raises(InputError, match=said):
        read_log(path)


def test_a_file_without_signals(path):
    savemat(path, {"gain": 3.0}, appendmat=False)
    with pytest.raises(InputError, match="holds no vectors"):
        read_log(path)


def test_a_file_cut_off_anywhere_is_refused_or_gives_whole_variables(path):
    savemat(path, {"t": TIME, "y": TIME}, appendmat=False, do_compression=True)
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        try:
            assert all(values == TIME.tolist() for values in contents(path).values())
        except InputError as error:
            assert "log.MAT" in str(error)


def test_the_limit_is_on_the_unpacked_size(path, monkeypatch):
    savemat(path, {"y": np.zeros(100_000)}, appendmat=False, do_compression=True)
    monkeypatch.setattr(matlab, "MAX_UNPACKED_BYTES", 500_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_log(path)
