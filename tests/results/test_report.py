import base64
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import fastclock
from tests import samples

NAMES = ["<b>x</b>", "=1+1", "$\\frac{$", "_a\x1b[31m"]


def tags_of(path):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attrs: found.append((tag, dict(attrs)))
    parser.feed(path.read_text())
    return found


@pytest.mark.parametrize("run", [fastclock.backtest, fastclock.sweep])
def test_self_contained_and_names_stay_text(tmp_path, run):
    result = run(
        samples.with_faults(samples.clocks(4, 8)).assign_coords(satellite=NAMES),
        schemes=["modified", "hindsight_model"],
    )
    fastclock.report(result, path := tmp_path / "r.html", satellites=NAMES)
    tags, text = tags_of(path), path.read_text()
    assert not {"b", "script", "link"} & {tag for tag, _ in tags}
    assert "&lt;b&gt;x&lt;/b&gt;" in text
    assert "\x1b" not in text
    assert "simulated" in text
    assert all(attrs["href"].startswith("#") for tag, attrs in tags if tag == "a")
    images = [
        base64.b64decode(attrs["src"].removeprefix("data:image/svg+xml;base64,")) for tag, attrs in tags if tag == "img"
    ]
    assert len(images) >= 4
    assert not any(b"<b>" in image.replace(b"<!-- <b>", b"") for image in images)
    assert re.search(r">-</td><td>hindsight_model<", text)


@pytest.mark.parametrize(
    ("options", "headline"),
    [
        (
            {"models": ["quadratic", "linear"], "schemes": "equal"},
            "No combination beats the best single model, linear.",
        ),
        (
            {"models": ["constant:diff=true", "linear:fit=48h,anchor=true"], "schemes": "min_variance"},
            "A combination, min_variance, beats",
        ),
    ],
)
def test_verdict(tmp_path, options, headline):
    fastclock.report(fastclock.backtest(samples.clocks(16, 40), **options), tmp_path / "r.html")
    assert headline in (tmp_path / "r.html").read_text()


@pytest.fixture
def drawn(monkeypatch):
    """The axes of a report's figures, which are collected instead of rendered."""
    axes = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: axes.extend(figure.axes))
    return axes


@pytest.mark.parametrize(
    ("schemes", "headline", "ending"),
    [
        (["equal", "hindsight_model"], "A combination, equal, beats", "is significant at 5% (p = 0.020)."),
        (
            ["equal", "classical", "modified"],
            "No combination is shown to beat",
            "not significant at 5% (p = 0.060, allowing for the 3 combinations tried).",
        ),
    ],
    ids=["one try", "three tries"],
)
def test_the_verdict_allows_for_the_combinations_tried(tmp_path, drawn, schemes, headline, ending):
    """64 origins are tested with 6 cosines. If each has the amplitude a sqrt(2), the statistic is the mean over a."""
    study = fastclock.backtest(samples.clocks(1, 16.1), models=["quadratic", "linear"], schemes=schemes)
    cosines = np.cos(np.pi * np.arange(1, 7)[:, None] * (np.arange(64) + 0.5) / 64).sum(axis=0)
    study.rms[:] = 9
    study.rms.loc[:, "linear"] = 5
    study.rms.loc[:, "equal", "G01"] = 4 + np.sqrt(2) / stats.t.isf(0.02 / 2, 6) * cosines
    fastclock.report(study, tmp_path / "r.html", baseline="quadratic")
    (verdict,) = re.findall('<p class="verdict"><strong>(.*)</p>', (tmp_path / "r.html").read_text())
    assert verdict.startswith(f"{headline} the best single model, linear.")
    assert "equal, averages 4 ns against 5 ns over 64 origins: a reduction of 20.0%" in verdict
    assert "or a gain of +25.0%" in verdict
    assert verdict.endswith(ending)


def test_error_against_horizon_is_the_mean_of_the_segments_that_count(tmp_path, drawn):
    data = samples.clocks(2, 3)
    data.bias[130, 0] += 1000
    study = fastclock.backtest(data, models="linear", schemes="equal")
    assert np.argwhere(study.status.values).tolist() == [[5, 0]]
    fastclock.report(study, tmp_path / "r.html", warmup=2)
    (axes,) = [own for own in drawn if own.get_xlabel() == "lead (h)"]
    expected = study.rms_by_horizon.where(study.status == 0)[2:].sel(predictor="equal").mean(["time", "satellite"])
    np.testing.assert_allclose(axes.lines[0].get_data(), [[1, 2, 3, 6], expected], rtol=1e-5)


@pytest.mark.parametrize(("form", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_figures_of_the_smallest_study(tmp_path, form, magic):
    study = fastclock.backtest(samples.clocks(1, 0.4))
    fastclock.report(study, tmp_path / "r.html", figures=tmp_path / "figures", figure_format=form)
    assert (tmp_path / "figures" / f"heat-map.{form}").read_bytes().startswith(magic)


def test_ten_years_stay_small(tmp_path):
    study = fastclock.backtest(fastclock.simulate(satellites=120, days=3650, interval="90min", jumps=3), fit="6h")
    fastclock.report(study, tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 10e6
