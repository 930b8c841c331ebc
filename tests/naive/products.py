"""Readers that trust their input: {(epoch, clock): ns}."""

import numpy as np


def epoch(fields):
    year, month, day, hour, minute = map(int, fields[:5])
    seconds = 3600 * hour + 60 * minute + float(fields[5])
    return np.datetime64(f"{year}-{month:02d}-{day:02d}", "ns") + np.timedelta64(round(seconds * 1e3), "ms")


def rinex(text):
    records = [line.split() for line in text.split("END OF HEADER")[1].splitlines() if line.startswith("AS ")]
    return {(epoch(fields[2:8]), fields[1]): float(fields[9].replace("D", "E")) * 1e9 for fields in records}


def sp3(text):
    values = {}
    for line in text.splitlines():
        if line.startswith("* "):
            now = epoch(line.split()[1:])
        elif line.startswith("P") and abs(float(line[46:60])) < 999999 and line[75:76] != "P":
            values[now, line[1:4]] = float(line[46:60]) * 1e3
    return values
