import http.client
import io
import os
import shlex
import time

import pandas as pd
import pytest
from helpers import model_text
from selenium.common.exceptions import WebDriverException
from selenium.webdriver.support.select import Select

import fracepi

HOSTILE = "<img src=x onerror=alert(1)>"


class Page:
    def __init__(self, browser):
        self.browser = browser

    def until(self, test):
        deadline = time.monotonic() + 90
        while time.monotonic() < deadline:
            try:
                if found := test():
                    return found
            except WebDriverException:
                pass  # the element is not there yet, or was just replaced
            time.sleep(0.1)
        raise AssertionError(self.browser.find_element("tag name", "body").text)

    def find(self, css):
        return self.until(lambda: self.browser.find_element("css selector", css))

    def expect(self, css, words):
        self.until(lambda: words in self.browser.find_element("css selector", css).text)

    def click(self, css):
        self.until(lambda: self.find(css).click() or True)

    def put(self, css, value):
        script = "arguments[0].value = arguments[1]; for (const kind of ['input', 'change']) "
        script += "arguments[0].dispatchEvent(new Event(kind, {bubbles: true}))"
        self.browser.execute_script(script, self.find(css), value)

    def tab(self, name):
        self.click(f'a[data-value="{name}"]')

    def download(self, key, name):
        self.until(lambda: "download" in self.find(f"#{key}").get_attribute("href"))
        self.click(f"#{key}")
        self.until((path := self.browser.downloads / name).exists)
        return self.until(path.read_bytes)

    def photograph(self, name):
        if folder := os.environ.get("FRACEPI_SCREENSHOTS"):
            self.browser.save_screenshot(f"{folder}/{name}.png")


@pytest.fixture
def page(chromium, address):
    chromium.get(address)
    page = Page(chromium)
    page.expect("#r0", "R0 = 0.8824816")
    yield page
    loaded = chromium.execute_script("return performance.getEntriesByType('resource')")
    assert all(each["name"].startswith(address.partition("/?")[0]) for each in loaded)


def test_sliders_pins_and_downloads(page, command):
    page.click("#pin")
    page.expect(".key", "the same values")
    page.put('input[type=range][data-name="beta"]', 0.045)
    page.expect("#r0", f"R0 = {0.882481556 * 1.5:.7g}")
    page.expect("#stability", "Disease-free: unstable. Endemic")
    page.put('[data-setting="operator"]', "atangana-baleanu")
    page.expect(".key", "pinned: beta = 0.03, caputo")
    assert len(page.browser.find_elements("css selector", "polyline")) == 10
    page.photograph("run")
    repeated = command(*shlex.split(page.find("#live .command").text)[1:], "--json").json
    table = pd.read_csv(io.BytesIO(page.download("run_table", "run.csv")))
    assert table["I"].tolist() == pytest.approx(repeated["values"]["I"], rel=1e-12)
    assert page.download("run_figure", "run.pdf").startswith(b"%PDF")
    saved = fracepi.loads(page.download("model_file", "treatment.toml").decode())
    assert (saved.parameters["beta"], saved.operator) == (0.045, "atangana-baleanu")
    assert b"<mn>1.323722</mn>" in page.download("report", "report.html")


def test_a_delay_changes_the_verdict(page):
    Select(page.find("#bundled")).select_by_value("delayed-caution")
    for scenario, verdict in (("prompt-news", "): stable"), ("waves", "): unstable")):
        page.find('[data-name="tau"]')
        page.put('[data-setting="scenario"]', scenario)
        page.expect("#live .command", scenario)
        page.expect("#stability", verdict)
    page.put('input[type=number][data-name="tau"]', -1)
    page.expect("#live .problem", "negative")
    page.put('input[type=range][data-name="tau"]', 1)
    page.expect("#stability", "): stable")


def test_opening_and_editing_a_model(page, tmp_path):
    initial = {"y": {"value": 1, "about": HOSTILE}}
    text = model_text({"y": "-k*y"}, initial, parameters={"k": 1}, name=HOSTILE, time_unit=HOSTILE)
    (path := tmp_path / "mine.toml").write_text(text, encoding="utf-16")
    page.tab("Model file")
    page.find("#model_upload").send_keys(str(path))
    page.expect("#sliders", HOSTILE)
    page.put("#text", text.replace("-k*y", "-kk*y"))
    page.expect("#model_error", "mine.toml:4: the equation for y uses 'kk'")
    page.click("#model_error pre")
    assert "kk" in page.browser.execute_script("return getSelection().toString()")
    page.photograph("editor")
    page.put("#text", text.replace("-k*y", "2 - k*y"))
    page.tab("Run")
    page.expect("#stability", "Equilibrium (y = 2): stable")
    assert not page.browser.find_elements("css selector", 'img[src="x"]')


def test_an_input_names_only_a_file_that_was_uploaded(page, tmp_path):
    (path := tmp_path / "doses.csv").write_text("t,u\n0,1\n500,3\n")
    events = [{"at": 10, "about": HOSTILE, "set": {"y": 0}}]
    page.tab("Model file")
    page.put(
        "#text",
        model_text({"y": "u - y"}, {"y": 1}, inputs={"u": {"file": str(path)}}, events=events),
    )
    page.expect("#model_error", "Upload doses.csv")
    page.find("#input_upload").send_keys(str(path))
    page.expect("#equations", "0: 1; 500: 3")
    page.photograph("inputs")
    page.tab("Run")
    page.expect("#live", "The events are left out")


def test_fitting_an_upload(page, tmp_path, command):
    run = fracepi.simulate(fracepi.load("treatment").with_values(beta=0.02), at=range(12))
    noisy = run["I"] * ([1.01, 0.99] * 6)
    frame = pd.DataFrame({"time": run.t, "cases": noisy, "deaths": run["A"]})
    frame.to_csv(path := tmp_path / "cases.csv", index=False)
    page.tab("Fit")
    page.expect("#series", "Afghanistan")
    Select(page.find("#pick0")).select_by_visible_text("Kenya")
    page.expect("#series", "Kenya")
    assert page.find("#series img") and page.find("#series table")
    page.photograph("data")
    page.find("#data_upload").send_keys(str(path))
    page.expect("#series", "Choose one under")
    page.expect("#value", "deaths")
    page.put("#value", "cases")
    page.expect("#series", "12 values")
    page.put("#observe", "I")
    page.click('#free input[value="beta"]')
    page.click("#fit_run")
    page.expect("#fit_result", "95% limits")
    page.photograph("fit")
    repeated = command(*shlex.split(page.find("#fit_result .command").text)[1:], "--json").json
    assert repeated["estimates"]["beta"] == pytest.approx(0.02, rel=0.02)
    assert b"low" in page.download("fit_table", "fit.csv")
    path.write_bytes(b"1," * 10_000_001)
    page.find("#data_upload").send_keys(str(path))
    page.expect("#data_upload_progress", "The limit is 20 MB")


def test_the_analysis_has_the_formula_and_the_diagram(page):
    page.tab("Analysis")
    Select(page.find("#along")).select_by_value("beta")
    page.until(lambda: float(page.find("#high").get_attribute("value")) < 1)
    time.sleep(0.5)  # for the box to report its new number
    page.click("#analysis_run")
    page.expect("#analysis_result", "transcritical")
    assert page.find("#analysis_result math") and page.find("#analysis_result img")
    page.photograph("analysis")


def test_a_reload_keeps_an_edited_model(page):
    page.tab("Model file")
    page.put("#text", model_text({"y": "3 - y"}, {"y": 1}))
    page.browser.refresh()
    page.expect("#stability", "(y = 3): stable")


def test_sensitivity_is_cancelled_and_control_runs(page):
    Select(page.find("#bundled")).select_by_value("treatment-control")
    page.find('[data-name="u1"]')
    page.tab("Sensitivity")
    for key, value in (("of", "I"), ("method", "sobol"), ("samples", 131072)):
        page.put(f"#{key}", value)
    page.click("#sensitivity_run")
    page.find("#sensitivity_progress progress[max]")
    page.click("#sensitivity_cancel")
    page.expect("#sensitivity_result", "Cancelled.")
    for key, value in (("of", "R0"), ("method", "local")):
        page.put(f"#{key}", value)
    page.click("#sensitivity_run")
    page.expect("#sensitivity_result", "What matters most to")
    page.photograph("sensitivity")
    page.tab("Control")
    page.click("#control_run")
    page.expect("#control_result", "36305.3")
    page.photograph("control")


SOCKET = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
SOCKET["Sec-WebSocket-Key"] = "A" * 22 + "=="


@pytest.mark.parametrize(
    ("method", "path", "headers", "status"),
    [
        ("GET", "/", {}, 200),
        ("GET", "/?", {}, 403),
        ("GET", "/?token=guess", {}, 403),
        ("GET", "/websocket/?", SOCKET | {"Origin": "own"}, 403),
        ("GET", "/", {"Host": "other.example"}, 403),
        ("POST", "/session/1/upload/1", {"Origin": "http://other.example"}, 403),
        ("GET", "/websocket/", SOCKET | {"Origin": "http://other.example"}, 403),
        ("GET", "/websocket/", SOCKET, 403),
        ("GET", "/websocket/", SOCKET | {"Origin": "own"}, 101),
    ],
)
def test_other_sites_are_refused(address, method, path, headers, status):
    assert address.startswith("http://127.0.0.1:")
    address, _, query = address.partition("/?")
    connection = http.client.HTTPConnection(address.removeprefix("http://"), timeout=30)
    connection.request(
        method,
        path if "?" in path else f"{path}?{query}",
        headers={k: address if x == "own" else x for k, x in headers.items()},
    )
    response = connection.getresponse()
    assert response.status == status
    assert status != 200 or "frame-ancestors 'none'" in response.headers["content-security-policy"]
    connection.close()
