import base64
import re
from html.parser import HTMLParser

import pytest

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
    assert len(images) >= 5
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


@pytest.mark.parametrize(("form", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_figures_of_the_smallest_study(tmp_path, form, magic):
    study = fastclock.backtest(samples.clocks(1, 0.4))
    fastclock.report(study, tmp_path / "r.html", figures=tmp_path / "figures", figure_format=form)
    assert (tmp_path / "figures" / f"heat-map.{form}").read_bytes().startswith(magic)


def test_ten_years_stay_small(tmp_path):
    study = fastclock.backtest(fastclock.simulate(satellites=120, days=3650, interval="30min", jumps=3))
    fastclock.report(study, tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 10e6
