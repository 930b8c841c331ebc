"""From a range of dates to a result."""

import datetime
import subprocess
import sys
import time

import pytest

import fastclock
from fastclock import FastclockError, FastclockWarning
from fastclock.cli import actions
from tests import samples
from tests.commands.in_process import run
from tests.fetching.archives import FINAL, by_name, clocks, contents, final, packed, rapid_path
from tests.inputs import navigation_samples
from tests.samples import COMMAND

DATES = {"start": "2022-11-24", "end": "2022-11-29"}
FLAGS = ["--start", DATES["start"], "--end", DATES["end"]]


def test_a_backtest_across_the_change_of_names_survives_a_kill(serve, home, tmp_path, monkeypatch):
    mirror, cache, page = serve(final()), home / ".cache/fastclock/products/igs-final", tmp_path / "report.html"
    mirror.faults[FINAL["2022-11-28"]] = ["stall"]
    monkeypatch.setenv("TMPDIR", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    url = mirror.url.replace("//", "//me:s3cr3t@")
    words = ["backtest", "--fetch", "igs-final", *FLAGS, "--preset", "auto", "--report", page, "--mirror", url]
    with subprocess.Popen([*COMMAND, *words, "--timeout", "5min"], stderr=subprocess.DEVNULL) as first:
        deadline = time.monotonic() + 200
        while not mirror.stalled.is_set() or len(list(cache.glob("[iI]*"))) < 5:
            if first.poll() is not None or time.monotonic() > deadline:
                break
            time.sleep(0.02)
        first.kill()
    assert len(contents(cache)) == 5 and not page.exists()
    left = list(scratch.iterdir())
    mirror.asked.clear()
    done = samples.run(*words)
    assert mirror.products_asked() == [FINAL["2022-11-28"]] and contents(cache) == by_name(final())
    assert "ensemble" in done.stdout and "2022-11-29" in page.read_text() and list(scratch.iterdir()) == left
    assert "s3cr3t" not in done.stdout + done.stderr + page.read_text()


def test_the_command_lists_what_is_lacking(serve, out, capsys):
    mirror = serve({path: data for path, data in final().items() if path.startswith("2237")})
    told = run("fetch", "igs-final", *FLAGS, "-o", out, "--mirror", mirror.url, ok=False).stderr
    assert "3 files in" in told and "missing: 2022-11-27, 2022-11-28, 2022-11-29" in told
    actions.fetch("igs-final", **DATES, output=out, mirrors=[mirror.url], dry_run=True)
    assert capsys.readouterr().out.splitlines() == [f"{mirror.url}/{path}" for path in list(FINAL.values())[3:]]


def test_fetched_files_give_what_local_ones_do(serve, tmp_path):
    slots = [(f"G06{k}", "2011:197:00000", "0000:000:00000", f"G0{k}", "GPS-IIF") for k in (1, 2, 3)]
    mirror = serve(final() | {"igs_satellite_metadata.snx": samples.metadata(*slots)})
    options = {**DATES, "mirrors": mirror.url.replace("//", "//me:s3cr3t@")}
    actions.backtest(fetch=["igs-final", "metadata"], output=tmp_path / "study.nc", **options)
    fastclock.ingest(None, tmp_path / "clocks.nc", fetch="igs-final", **options)
    study, expected = fastclock.open_study(tmp_path / "study.nc"), fastclock.backtest(mirror.root / "223[78]")
    assert study.rms.variable.equals(expected.rms.variable)
    assert fastclock.backtest(tmp_path / "clocks.nc").rms.equals(expected.rms)
    assert list(fastclock.summarize(study, by="block").block) == ["GPS-IIF"]
    assert b"s3cr3t" not in (tmp_path / "study.nc").read_bytes() + (tmp_path / "clocks.nc").read_bytes()


def test_fetched_messages_are_scored_beside_other_forecasts(serve, write):
    day = "2022-03-06"
    records = [navigation_samples.record(toc=3600 * hour, sent=3600 * (hour - 2)) for hour in range(2, 24, 2)]
    mirror = serve({"2200/brdc0650.22n.gz": packed(".gz", navigation_samples.header() + "".join(records))})
    given, own = write(samples.sp3(clocks(day)), "day.sp3"), write(samples.sp3(clocks(f"{day}T02"), 0), "own.sp3")
    study = fastclock.backtest(given, fetch="broadcast", start=day, end=day, mirrors=mirror.url, compare={"own": own})
    assert study.rms.sel(predictor=["own", "broadcast"], satellite="G01").count("time").values.tolist() == [1, 3]


def test_a_forecast_needs_no_dates(serve):
    today = datetime.datetime.now(datetime.UTC).date()
    days = [today - datetime.timedelta(k) for k in (2, 3, 50)]
    mirror = serve({rapid_path(day): packed(".gz", samples.sp3(clocks(day))) for day in days})
    forecast = fastclock.predict(fetch="igs-rapid", mirrors=mirror.url)
    assert forecast.attrs["origin"].startswith(str(today - datetime.timedelta(1)))
    assert rapid_path(days[2]) not in mirror.asked


def test_a_run_goes_on_past_missing_days_but_not_past_failed_downloads(serve):
    mirror = serve({path: data for path, data in final().items() if path != FINAL["2022-11-25"]})
    mirror.faults[FINAL["2022-11-28"]] = ["reset"] * 8
    options = {**DATES, "fetch": "igs-final", "mirrors": mirror.url}
    with pytest.raises(FastclockError, match="run again"):
        fastclock.backtest(**options)
    gappy = fastclock.backtest(**options, skip_bad=True)
    with pytest.warns(FastclockWarning, match="missing: 2022-11-25"):
        assert fastclock.backtest(**options).rms.count() > gappy.rms.count()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"models": "quadrtic"}, "unknown model"),
        ({"output": "taken"}, "exists"),
        ({"report": "taken"}, "exists"),
        ({"report": "study.nc"}, "both --output and --report"),
        ({"fetch": ["igs-final", "nothing"]}, "unknown product"),
        ({"fetch": "broadcast"}, "no clocks to work on"),
    ],
)
def test_mistakes_show_before_the_download(serve, write, monkeypatch, options, cause):
    mirror = serve(final())
    monkeypatch.chdir(write("", "taken").parent)
    with pytest.raises(FastclockError, match=cause):
        actions.backtest(**{**DATES, "fetch": "igs-final", "mirrors": mirror.url, "output": "study.nc", **options})
    assert not mirror.asked


def test_only_a_download_loads_the_client_library():
    code = "import sys, fastclock.cli.actions, fastclock.api; print({'requests', 'ftplib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
