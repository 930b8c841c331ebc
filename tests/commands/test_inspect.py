import json

import numpy as np
import pytest

import fastclock
from fastclock.clocks import survey
from tests import samples
from tests.commands.in_process import run


@pytest.fixture
def folder(tmp_path, write):
    data = samples.clocks(40, 4, clock="rubidium")
    data.bias[192:, :8] += 77  # all of Galileo
    data.bias[100:, 9] += 500
    data.bias[[50, 300], 9] += 900
    data.bias[:96, 10] = data.bias[380:, 10] = np.nan
    data.bias[96:192, 11] = 1e5 + 0.002 * np.arange(96) ** 2
    samples.daily_files(data, tmp_path / "in", lambda day: samples.sp3(day, steps=[(7, "G05")]), "igr2199{}.sp3")
    write("Products\n", "in/README")
    return tmp_path / "in"


@pytest.mark.parametrize("cells", [1 << 21, 3000])
def test_each_clock(folder, monkeypatch, cells):
    monkeypatch.setattr(survey, "_BLOCK_CELLS", cells)
    found = fastclock.inspect(folder, satellites="E01,G02,G03,G05")
    assert found.reference_steps.values.tolist() == [1, 0, 0, 0]
    assert (found.jumps.values.tolist(), found.spikes.values.tolist()) == ([0, 1, 0, 0], [0, 2, 0, 0])
    assert found.flags.values.tolist() == [0, 0, 0, 4]
    late = found.sel(satellite="G03")
    assert (str(late["first"].values)[:16], str(late["last"].values)[:16]) == ("2022-03-02T00:00", "2022-03-04T22:45")
    assert (late.coverage, late.interval, late.products) == (284 / 384, "15min", "3 SIM rapid SP3")
    (step,) = found.attrs["reference_steps"]
    assert step == {"time": "2022-03-03T00:00:00", "system": "Galileo", "size_ns": pytest.approx(77, abs=0.2)}


def test_the_command(folder, write):
    table = write(
        "MJD,H1 [ns],H1 sigma [ns]\n" + "".join(f"{59639 + k / 4},{k * k % 7},1\n" for k in range(16)), "lab.csv"
    )
    text = run("inspect", folder).stdout
    assert [line.split()[:2] for line in text.splitlines()[3:5]] == [["Galileo", "8"], ["GPS", "32"]]
    assert all(word in text for word in ("README", "Polynomial stretches", "G04", "4 SIM rapid SP3"))
    found = json.loads(run("inspect", table, "--by", "satellite", "--format", "json").stdout)
    assert [row["satellite"] for row in found["clocks"]] == ["H1"]
    assert [row["role"] for row in found["table_columns"]] == ["time", "bias", "left out"]
