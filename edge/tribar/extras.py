"""The packages that only a desk needs, and that the device never imports."""

import importlib
from types import ModuleType

from tribar.errors import TribarError


def desk_module(name: str, what: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise TribarError(
            f"{what} needs the package {name.partition('.')[0]}."
            " In Tribar's folder, run: pip install '.[desk]'"
        ) from error
