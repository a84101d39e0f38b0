"""Make the manual's figures again, by running the examples of the pages that show them."""

import contextlib
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
SHRINK, COLOURS = 2, 128  # which keep the repository small

for page in sorted(DOCS.glob("*.md")):
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for code in re.findall(r"(?ms)^```toml\n(.*?)^```", text):
            Path(code.split()[1]).write_text(code, encoding="utf-8")
        for name in re.findall(r"\(figures/(.+?)\)", text):
            (line,) = re.findall(rf"(?m)^fracepi .*--plot {name}.*", text.replace("\\\n", ""))
            words = [sys.executable, "-m", *shlex.split(line)]
            subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
            image = Image.open(name).convert("RGB").reduce(SHRINK)
            image.quantize(COLOURS).save(DOCS / "figures" / name)
