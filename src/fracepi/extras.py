"""The packages that only some work needs."""

import sys
from importlib.util import find_spec

from fracepi.errors import InputError

# For each extra: what needs it, and its packages by the names under which they are imported.
EXTRAS = {
    "bayes": ("Bayesian sampling", {"emcee": "emcee", "arviz": "arviz"}),
    "cluster": ("A scheduler", {"distributed": "distributed"}),
    "explore": ("The page", {"shiny": "shiny"}),
    "petab": ("PEtab", {"petab": "petab", "libsbml": "python-libsbml"}),
    "sbml": ("SBML", {"libsbml": "python-libsbml"}),
}


def require(extra: str) -> None:
    """Refuse, before any work, with a command that installs into this Python from any folder."""
    work, packages = EXTRAS[extra]
    if missing := [name for module, name in packages.items() if find_spec(module) is None]:
        python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
        raise InputError(
            f"{work} needs {' and '.join(missing)}. Install with: {python} -m pip install "
            + " ".join(missing)
        )
