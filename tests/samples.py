"""Small simulated inputs."""

import subprocess
import sys

import numpy as np
import xarray as xr

import fastclock

START = np.datetime64("2022-03-01", "ns")
COMMAND = (sys.executable, "-m", "fastclock")


def run(*words, ok=True, **how):
    done = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, **how)
    assert "Traceback" not in done.stderr, done.stderr
    assert (done.returncode == 0) == ok, done.stderr
    return done


def dataset(bias, names=None, minutes=15):
    bias = np.reshape(bias, (len(bias), -1))
    names = names or [f"G{k + 1:02d}" for k in range(bias.shape[1])]
    times = START + np.arange(len(bias)) * np.timedelta64(minutes, "m")
    return xr.Dataset({"bias": (("time", "satellite"), bias)}, {"time": times, "satellite": names})


def clocks(satellites=3, days=4, **how):
    return fastclock.simulate(satellites=satellites, days=days, **{"interval": "15min", "start": "2022-03-01", **how})


def with_faults(data, seed=0, gaps=0.04, faults=0.004):
    """Gaps, an outage, spikes and jumps at random places."""
    rng, bias = np.random.default_rng(seed), data.bias.values.copy()
    bias += np.cumsum(rng.choice([0, 500, -3e4], bias.shape, p=[1 - faults, faults / 2, faults / 2]), axis=0)
    bias += rng.choice([0, 800], bias.shape, p=[1 - faults, faults])
    bias[rng.random(bias.shape) < gaps] = np.nan
    bias[len(bias) // 3 : len(bias) // 3 + 30, 0] = np.nan
    return data.assign(bias=(data.bias.dims, bias))


def values_of(data):
    """{(epoch, clock): ns}"""
    rows, columns = np.isfinite(data.bias.values).nonzero()
    keys = zip(data.time.values[rows], data.satellite.values[columns].tolist(), strict=True)
    return dict(zip(keys, data.bias.values[rows, columns].tolist(), strict=True))


def _stamp(time):
    t = time.astype("M8[us]").item()
    return f"{t.year} {t.month:2d} {t.day:2d} {t.hour:2d} {t.minute:2d}", t.second


def rinex_header(version="3.00", system=None, centre="SIM", extra=()):
    lines = [(f"{version:>9}           C", "RINEX VERSION / TYPE"), (centre, "ANALYSIS CENTER"), *extra]
    lines += [(f"   {system}", "TIME SYSTEM ID")] * bool(system) + [("", "END OF HEADER")]
    return "".join(f"{text:{65 if version == '3.04' else 60}}{label}\n" for text, label in lines)


def rinex(data, version="3.00", **header):
    body = ""
    for (time, name), value in values_of(data).items():
        day, second = _stamp(time)
        name = name.ljust(9 if version == "3.04" else 4)
        body += f"AS {name} {day}{second:10.6f}  2   {value / 1e9:19.12E}  1.000000000000E-11\n"
    return rinex_header(version, **header) + body


def sp3_header(epochs=1, system="GPS", centre="SIM", version="c"):
    return (
        f"#{version}P2022  3  1  0  0  0.00000000 {epochs:7d} ORBIT IGS14 HLM {centre:>4}\n"
        "## 2199 172800.00000000   900.00000000 59639 0.0000000000000\n"
        "+    2   G01G02  0  0  0  0  0  0  0  0  0  0  0  0  0  0  0\n"
        f"%c G  cc {system} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc\n"
        "/* simulated\n"
    )


def epoch_line(minute=0, hour=0, day=1):
    return f"*  2022  3 {day:2d} {hour:2d} {minute:2d}  0.00000000\n"


def position(name, clock, flags=""):
    """`clock` is in microseconds, or the text of the field; `flags` start in column 75."""
    field = f"{clock:>14}" if isinstance(clock, str) else f"{clock:14.6f}"
    return f"P{name}  11111.111111 -22222.222222   3333.333333{field}{'':14}{flags}".rstrip() + "\n"


def sp3(data, predicted_from=None, steps=(), **header):
    body = ""
    for row, (time, values) in enumerate(zip(data.time.values, data.bias.values, strict=True)):
        day, second = _stamp(time)
        body += f"*  {day} {second:11.8f}\n"
        for name, value in zip(data.satellite.values, values, strict=True):
            flags = ("E" if (row, name) in steps else " ") + "P" * (
                predicted_from is not None and row >= predicted_from
            )
            body += position(name, value / 1e3 if np.isfinite(value) else 999999.999999, flags)
    return sp3_header(data.sizes["time"], **header) + body + "EOF\n"


def daily_files(data, folder, writer=sp3, name="day{}.sp3"):
    folder.mkdir(exist_ok=True)
    for k, (_, day) in enumerate(data.groupby("time.date")):
        (folder / name.format(k)).write_text(writer(day))
    return sorted(folder.iterdir())


def metadata(*slots):
    """Each slot is (vehicle, from, to, PRN, block)."""
    blocks = "".join(f" {vehicle} 2000-001A  12345 {block:15} simulated\n" for vehicle, *_, block in slots)
    held = "".join(f" {vehicle} {start} {stop} {prn}\r\n" for vehicle, start, stop, prn, _ in slots)
    return (
        f"%=SNX 2.02\n+SATELLITE/IDENTIFIER\n* caf\xe9\n{blocks}-SATELLITE/IDENTIFIER\n"
        f"+SATELLITE/PRN\n*SVN_\n{held}-SATELLITE/PRN\n%ENDSNX\n"
    ).encode("latin-1")
