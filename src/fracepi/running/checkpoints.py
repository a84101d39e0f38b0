"""Finished batches, kept in a folder so that a run can go on from them."""

import hashlib
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats
from fracepi.errors import InputError
from fracepi.files import replacing

Arrays = tuple[NDArray[Any], ...]


def batch_file(folder: Path, identity: str, rows: Floats) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {folder} for checkpoints: {error.strerror}.") from None
    return folder / f"{hashlib.sha256(identity.encode() + rows.tobytes()).hexdigest()[:32]}.npz"


def restored(file: Path | None) -> Arrays | None:
    """A finished batch. A file that cannot be read is computed again."""
    if file is None:
        return None
    try:
        with file.open("rb") as handle, np.load(handle, allow_pickle=False) as arrays:
            return tuple(arrays[f"arr_{k}"] for k in range(len(arrays.files)))
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return None


def keep(file: Path | None, arrays: Arrays) -> None:
    if file is not None:
        with replacing(file) as temporary, temporary.open("wb") as handle:
            np.savez(handle, *arrays)
