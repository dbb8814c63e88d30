"""A report in a real browser, 1,200 by 900 pixels large."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--dump-dom"),
    *("--disable-background-networking", "--disable-component-update", "--window-size=1200,900"),
]


def probe(report, script, folder):
    """What the script returns once the images have loaded or failed, in a copy that allows scripts."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("neither Chromium nor Chrome is installed")
    page = re.sub('<meta http-equiv="Content-Security-Policy"[^>]*>', "", report.read_text(encoding="utf-8"))
    found = f"JSON.stringify((() => {{{script}}})())"
    run = f"<script>onload = () => document.body.dataset.probe = {found}</script>"
    (folder / "page.html").write_text(page.replace("</body>", f"{run}</body>"), encoding="utf-8")
    flags = [*FLAGS, f"--user-data-dir={folder / 'profile'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    shown = subprocess.check_output([browser, *flags, (folder / "page.html").as_uri()], timeout=180)
    return json.loads(html.unescape(re.search('data-probe="([^"]*)"', shown.decode())[1]))
