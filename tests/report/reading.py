"""Runs that write their report, and ways to read it."""

import re
from pathlib import Path

import hfdask

ODD_TICKERS = ("<b>x", "$a^{$", "中国平安", "_S&P 5%")


def run_with_report(client, data, out, settings=None, only=None):
    changes = {"data.paths": data, "out": out, "cojumps.draws": 20_000, **(settings or {})}
    return hfdask.run(hfdask.Study().with_settings(changes), client=client, only=only, progress=False)


def report_path(results):
    return Path(results.out) / "report.html"


def page_of(results):
    """The page's source without its images. No part of it may have failed."""
    page = re.sub(r"base64,[^\"]*", "", report_path(results).read_text("utf-8"))
    assert "could not be made" not in page, re.findall(r"could not be made.*", page)
    return page


def sections_of(results):
    return re.findall(r'<section id="(\w+)"', page_of(results))
