"""The largest file that is read. Each limit is checked before the work that it guards."""

from regimevol._errors import DataError

LIMITS = {
    "bytes, unpacked": 1_000_000_000,
    "bytes in a workbook, unpacked": 400_000_000,
    "bytes in a line": 2_000_000,
    "rows": 10_000_000,
    "columns": 50_000,
    "cells": 100_000_000,
}


def check_limit(name: str, what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise DataError(
            f"{name}: is over the limit of {LIMITS[what]:,} {what}. Export fewer rows or columns."
        )


def check_lines(name: str, data: bytes) -> None:
    most = LIMITS["bytes in a line"]
    start = 0
    while len(data) - start > most:
        end = max(data.rfind(mark, start, start + most + 1) for mark in (b"\n", b"\r"))
        if end < 0:
            line = 1 + max(data.count(mark, 0, start) for mark in (b"\n", b"\r"))
            check_limit(f"{name}, row {line}", "bytes in a line", most + 1)
        start = end + 1
