import signal
import subprocess
import sys
import time

import pytest
from helpers import make

import fracepi


@pytest.mark.parametrize("order", [0.3, 1])
@pytest.mark.parametrize(
    ("equation", "words", "when"),
    [
        ("sqrt(2 - t)", "not a finite number", 2),
        ("log(y - 1)", "not a finite number", 0),
        ("1/(t - 3)^2", "t = 3|t = 2.99", 3),
    ],
)
def test_failures_name_the_time_and_the_state(order, equation, words, when):
    model = make({"x": "-x", "y": equation}, {"x": 1, "y": 1}, order=order)
    with pytest.raises(fracepi.SolveError, match=words) as caught:
        fracepi.simulate(model, until=10)
    assert (caught.value.time, caught.value.state) == (pytest.approx(when, abs=1e-6), "y")


@pytest.mark.parametrize("rtol", [1e-2, 1e-7, 1e-12])
def test_blow_up_is_never_stepped_over(rtol):
    with pytest.raises(fracepi.SolveError, match="blows up") as caught:
        fracepi.simulate(make({"y": "1 + y^2"}, {"y": 1}), until=10, rtol=rtol)
    assert caught.value.time == pytest.approx(0.7853981634, rel=1e-5)


def test_overflow_is_a_blow_up():
    with pytest.raises(fracepi.SolveError, match="blows up"):
        fracepi.simulate(make({"y": "y"}, {"y": 1}, order=0.9), until=1000)


def test_a_failure_leaves_the_solver_usable():
    model = make({"y": "k*y^2"}, {"y": 1}, parameters={"k": 1})
    with pytest.raises(fracepi.SolveError):
        fracepi.simulate(model, until=2)
    assert fracepi.simulate(model.with_values(k=-1), at=[3])["y"] == pytest.approx([0.25])


ENDLESS = """
import signal, fracepi
signal.signal(signal.SIGINT, signal.default_int_handler)
rows = "".join(f'x{i} = "{i + 1}*cos({i + 1}*t) - x{(i + 1) % 60}/99 - x{i}"\\n' for i in range(60))
starts = "".join(f"x{i} = -1\\n" for i in range(60))
model = fracepi.loads(f"order = 0.9\\n[equations]\\n{rows}[initial]\\n{starts}")
fracepi.simulate(model, until=1)
print("ready", flush=True)
try:
    fracepi.simulate(model, until=2e5, dense=False)
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="SIGINT cannot be sent to a child on Windows")
def test_ctrl_c_stops_a_long_solve():
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "ready\n"
            time.sleep(0.3)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=30)[0] == "stopped\n"
        finally:
            child.kill()
