"""The page's server, and a user at it."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest


@contextmanager
def serving(state, *arguments, **environment):
    command = [sys.executable, "-m", "sncurve", "app", "--no-browser", *map(str, arguments)]
    process = subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment | {"SNCURVE_STATE": str(state)},
        start_new_session=True,
    )
    process.address = process.stdout.readline().strip()
    try:
        yield process
    finally:
        process.terminate()
        process.communicate(timeout=20)


class User:
    def __init__(self, page):
        self.page = page

    def idle(self):
        self.page.wait_for_selector("main[aria-busy=false]")

    def click(self, selector):
        self.page.click(selector)
        self.idle()

    def choose(self, name, value):
        self.page.select_option(f"#{name}", value)
        self.idle()

    def open(self, source, name="tests.csv", control="#file"):
        content = source.encode() if isinstance(source, str) else source
        given = source if isinstance(source, Path) else {"name": name, "mimeType": "text/plain", "buffer": content}
        self.page.set_input_files(control, given)
        self.idle()

    def fit(self):
        self.click("#fit")
        self.page.wait_for_selector("#fit")
        self.idle()

    def download(self, selector, folder):
        if watched := getattr(self.page.context.browser, "downloads", None):
            self.page.click(selector)
            for _ in range(150):
                self.page.wait_for_timeout(200)
                arrived = list(watched.iterdir())
                if len(arrived) == 1 and arrived[0].suffix != ".part" and arrived[0].stat().st_size:
                    return arrived[0].replace(folder / arrived[0].name)
            pytest.fail(f"Nothing was downloaded by {selector}.")
        with self.page.expect_download() as found:
            self.page.click(selector)
        found.value.save_as(folder / found.value.suggested_filename)
        return folder / found.value.suggested_filename

    def text(self, selector="main"):
        return self.page.inner_text(selector)

    def picture(self, name):
        if folder := os.environ.get("SNCURVE_PICTURES"):
            self.page.screenshot(path=Path(folder) / f"page_{name}.png", full_page=True)


def csv(data, **columns):
    return pd.DataFrame({"Stress (MPa)": data.stress, "Cycles": data.cycles.round(), **columns}).to_csv(index=False)
