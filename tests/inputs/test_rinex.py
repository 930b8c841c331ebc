import itertools

import numpy as np
import pytest

from fastclock import FastclockError, FastclockWarning, read_clocks
from fastclock.inputs.rinex import read_rinex
from tests import samples
from tests.naive import products as naive
from tests.samples import rinex_header, values_of

G01 = "AS G01  2022 03 01 00 00  0.000000  1    0.120000000000E-03\n"


@pytest.mark.parametrize("version", ["2.00", "3.00", "3.02", "3.04"])
def test_matches_naive_reader(write, version):
    text = samples.rinex(samples.clocks(40, 0.5, gaps=0.01), version)
    assert values_of(read_clocks(write(text))) == pytest.approx(naive.rinex(text), rel=1e-15)


@pytest.mark.parametrize("version", ["2.00", "3.04"])
@pytest.mark.parametrize("tail", ["", "\r", "  1.000000000000E-11"])
def test_a_record_is_read_the_same_after_its_like_and_after_a_blank_line(version, tail):
    """The first takes a short cut. Every character of a record is changed in turn."""

    def outcome(lines):
        try:
            piece = read_rinex("f", "\n".join([header + "END OF HEADER", *lines, ""]).encode("latin-1"), stations=True)
        except FastclockError as error:
            return str(error).split(":", 1)[1]
        return piece.names, piece.epochs.tolist(), piece.bias.tobytes()

    header, body = samples.rinex(samples.clocks(3, 1 / 24), version).split("END OF HEADER\n")
    lines = [line.rsplit(None, 1)[0].replace("  2   ", "  1   ") + tail for line in body.splitlines()]
    kinds, record = set(), lines[4] + " "
    for at, character in itertools.product(range(len(record)), " \n-+.09:/DR\xb1"):
        changed = [*lines[:4], record[:at] + character + record[at + 1 :], *lines[5:]]
        kinds.add(type(expected := outcome([line + "\n" for line in changed])))
        assert outcome(changed) == expected, changed[4]
    assert kinds == {str, tuple}


def test_records_sorted_by_clock(write):
    header, body = samples.rinex(samples.clocks(3, 0.2)).split("END OF HEADER\n")
    text = f"{header}END OF HEADER\n{''.join(sorted(body.splitlines(True)))}"
    assert values_of(read_clocks(write(text))) == pytest.approx(naive.rinex(text), rel=1e-15)


def test_header_lines_may_start_with_as(write):
    header = rinex_header(extra=[("ASCG 30602M004", "SOLN STA NAME / NUM"), ("AS G09 2022", "COMMENT")])
    assert read_clocks(write(header + G01)).satellite.values.tolist() == ["G01"]


@pytest.mark.parametrize(
    ("number", "ns"), [("0.12E-03", 12e4), ("1.2e-04", 12e4), ("-.12E+00", -12e7), ("0.12D-03", 12e4)]
)
def test_number_spellings(write, number, ns):
    assert read_clocks(write(rinex_header() + G01.replace("0.120000000000E-03", number))).bias.item() == ns


def test_value_counts_continuations_and_other_records(write):
    text = rinex_header() + (
        "AS G02  2022 03 01 00 00  0.000000  4    0.2E-06  0.1E-10\n 0.9E-03 -0.9E-04\n"
        "AR ALGO 2022 03 01 00 00  0.000000  3    0.3E-06  0.1E-10\n-0.9E-03\n"
        "CR USNO 2022 03 01 00 00  0.000000  1    0.4E-06\nDR USNO 2022 03 01 00 00  0.000000  1    0.5E-06\n"
        f"MS G03  2022 03 01 00 00  0.000000  1    0.6E-06\n{G01}"
    )
    assert read_clocks(write(text)).bias.to_pandas().iloc[0].to_dict() == {"G01": 12e4, "G02": 200}
    assert read_clocks(write(text), stations=True).bias.sel(satellite="ALGO").item() == 300


def test_version_and_system_letter_do_not_limit_constellations(write):
    data = read_clocks(write(rinex_header("2.00") + G01 + G01.replace("G01", "E11")))
    assert data.satellite.values.tolist() == ["E11", "G01"]
    assert data.time.values[0] == samples.START


def test_a_missing_line_is_a_missing_value(write):
    data = samples.clocks(2, 0.1)
    data.bias[3, 1] = data.bias[5] = np.nan
    np.testing.assert_array_equal(read_clocks(write(samples.rinex(data))).bias.isnull(), data.bias.isnull())


@pytest.mark.parametrize("after", ["", "\n" + G01])
def test_a_line_cut_anywhere_is_refused(write, after):
    for length in range(1, len(G01) - 1):
        with pytest.raises(FastclockError, match=r"input, line 5: "):
            read_clocks(write(rinex_header() + G01 + G01[:length] + after))


def test_a_cut_in_a_skipped_record_is_refused(write):
    with pytest.raises(FastclockError, match="line 5: the last line is cut"):
        read_clocks(write(rinex_header() + G01 + "AR ALGO 2022 03 01 00 00  0.000000  2    0.3E-06  0.1"))


def test_a_cut_between_lines_is_refused(write):
    lines = samples.rinex(samples.clocks(6, 0.5)).splitlines(True)
    with pytest.raises(FastclockError, match="cut short"):
        read_clocks(write("".join(lines[:-3])))


@pytest.mark.parametrize(
    "line", [" " + G01, G01[:-1] + G01, G01.replace(" 03 01", " 02 30"), G01.replace("G01", "GPS")]
)
def test_garbled_lines_are_refused(write, line):
    with pytest.raises(FastclockError, match="input, line "):
        read_clocks(write(rinex_header() + G01 + line + G01))


@pytest.mark.parametrize("year", ["2023", "2092", "2122", "1922"])
def test_one_wrong_year_is_refused(write, year):
    lines = samples.rinex(samples.clocks(2, 0.2)).splitlines(True)
    lines[9] = lines[9].replace("2022", year, 1)
    with pytest.raises(FastclockError, match=r"line 10: .*epoch"):
        read_clocks(write("".join(lines)))


def test_two_wrong_years_are_refused(write):
    text = samples.rinex(samples.clocks(2, 1))
    with pytest.raises(FastclockError, match="far from all others"):
        read_clocks(write(text.replace("G01  2022", "G01  2032", 2)))


def test_a_daily_file_that_ends_early_draws_a_warning(write):
    with pytest.warns(FastclockWarning, match="may be cut short"):
        read_clocks(write(samples.rinex(samples.clocks(2, 0.5)), "igs21992.clk"))


def test_a_file_of_stations_says_so(write):
    with pytest.raises(FastclockError, match="input: no observed satellite clock"):
        read_clocks(write(rinex_header() + G01.replace("AS G01 ", "AR ALGO")))


def test_two_values_at_one_epoch_draw_a_warning(write):
    assert read_clocks(write(rinex_header() + G01 + G01)).bias.item() == 12e4
    with pytest.warns(FastclockWarning, match="line 4 and line 6: G01"):
        data = read_clocks(write(rinex_header() + G01 + G01.replace("G01", "G02") + G01.replace("0.12", "0.13")))
    assert data.bias.values.ravel().tolist() == [13e4, 12e4]


def test_satellite_names(write):
    later = G01.replace("00 00", "00 05")
    text = rinex_header() + G01 + G01.replace("G01 ", "S120") + later.replace("G01", "G1") + later.replace("G01", "S20")
    assert read_clocks(write(text)).bias.count("time").to_series().to_dict() == {"G01": 2, "S20": 2}
    with pytest.raises(FastclockError, match=r"line 5: .*G123"):
        read_clocks(write(text.replace("S120", "G123")))


@pytest.mark.parametrize(
    "marker",
    [
        "0.999999999999E+00",
        "9.99999999999E-01",
        "-0.999999999999E+06",
        "0.999999E+00",
        "999999.999999",
        "NaN",
        "*" * 19,
    ],
)
def test_spellings_of_no_clock(write, marker):
    missing = G01.replace("G01", "G02").replace("0.120000000000E-03", marker)
    assert read_clocks(write(rinex_header() + G01 + missing)).satellite.values.tolist() == ["G01"]


def test_a_station_may_be_nearly_a_second_off(write):
    line = G01.replace("AS G01 ", "AR ALGO").replace("0.120000000000E-03", "0.999999512345E+00")
    assert read_clocks(write(rinex_header() + line), stations=True).bias.item() == 999_999_512.345


@pytest.mark.parametrize("sigma", ["NAN", "-nan", "Infinity", "*" * 19])
def test_any_sigma_may_end_the_file(write, sigma):
    assert read_clocks(write(rinex_header() + G01.replace("  1  ", "  2  ")[:-1] + f"  {sigma}\n")).bias.item() == 12e4


def test_zero_is_filler_unless_it_is_a_reference_or_a_crossing(write):
    def kept(*columns, **header):
        data = read_clocks(write(samples.rinex(samples.dataset(np.array(columns, float).T), **header)))
        return data.bias.count("time").to_series().to_dict()

    far, crossing, zero = [5e4, 0, 5e4 + 2, 5e4 + 3], [-1, 0, 1, 2], [0] * 4
    assert kept(far, crossing, zero) == {"G01": 3, "G02": 4, "G03": 4}
    assert kept(crossing, zero, zero) == {"G01": 4}
    assert kept(crossing, zero, zero, extra=[("G03", "ANALYSIS CLK REF")]) == {"G01": 4, "G03": 4}
