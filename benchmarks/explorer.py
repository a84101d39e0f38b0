"""How long the page takes to follow a slider, in headless Chromium."""

import re
import shutil
import statistics
import subprocess
import sys

from selenium import webdriver

import fracepi
from benchmarks.measure import report

# From the slider's event to the first frame after the page has the new run.
MOVE = """
const [share, done] = arguments;
const slider = document.querySelectorAll("input[type=range]")[3];
if (!slider || !document.querySelector("#live polyline")) return setTimeout(done, 200);
const began = performance.now();
const watcher = new MutationObserver(() => {
  watcher.disconnect();
  requestAnimationFrame(() => done(performance.now() - began));
});
watcher.observe(document.getElementById("live"), {childList: true});
slider.value = Number(slider.min) + share * (slider.max - slider.min);
slider.dispatchEvent(new Event("input", {bubbles: true}));
"""


def main() -> None:
    options = webdriver.ChromeOptions()
    for flag in ("headless", "no-sandbox", "disable-dev-shm-usage", "window-size=1366,900"):
        options.add_argument(f"--{flag}")
    if not (driver := shutil.which("chromedriver")):
        print("skipped: chromedriver is not installed")
        return
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        for name in fracepi.models():
            words = [sys.executable, "-m", "fracepi", "explore", name, "--no-browser"]
            with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as server:
                try:
                    browser.get(re.search(r"http\S+", server.stderr.readline())[0])
                    while browser.execute_async_script(MOVE, 0.3) is None:
                        pass
                    lags = [browser.execute_async_script(MOVE, k / 25) for k in range(2, 22)]
                finally:
                    server.kill()
            detail = f"the slowest of {len(lags)} moves took {max(lags):.0f} ms"
            report(
                f"median ms to follow a slider of {name}", statistics.median(lags), detail, most=150
            )
