import re
import shutil
import signal
import subprocess
import sys

import pytest
from selenium import webdriver


@pytest.fixture(scope="module")
def address():
    words = [sys.executable, "-m", "fracepi", "explore", "--no-browser"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(found[0] for line in server.stderr if (found := re.search(r"http\S+", line)))
            server.send_signal(signal.SIGINT)
            assert "Traceback" not in server.communicate(timeout=20)[1]
        finally:
            server.kill()


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    if not binary or not (driver := shutil.which("chromedriver")):
        pytest.skip("the browser journeys need chromium and chromedriver, which are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in ("headless", "no-sandbox", "disable-dev-shm-usage", "window-size=1366,900"):
        options.add_argument(f"--{flag}")
    downloads = tmp_path_factory.mktemp("downloads")
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.downloads = downloads
        yield browser
