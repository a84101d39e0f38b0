import importlib
import sys

NAMES = ["peers", "scaling", "startup", "analysis", "ensembles", "fitting", "control", "explorer"]
NAMES += ["reading", "groups", "compiled", "memory", "paths"]

for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"There is no benchmark '{name}'. Choose from: {', '.join(NAMES)}.")
    print(f"\n== {name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
