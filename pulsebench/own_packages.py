"""Importing our top-level packages even where the user has a module of the same name.

Python looks in the script's own folder first, and `analysis.py` is the commonest name for a script.
So our packages are imported by their paths, from beside this one. One process cannot hold two
modules of one name, so a user who imports their own as well is told so.
"""

import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

_HOME = Path(__file__).resolve().parent.parent


def import_own(name: str) -> None:
    """Import our package of this name, or raise `ImportError` if the user's has taken the name."""
    ours = _HOME / name / "__init__.py"
    if loaded := sys.modules.get(name):
        place = getattr(loaded, "__file__", None) or next(iter(getattr(loaded, "__path__", ())), "")
        if Path(place).resolve() != ours.resolve():
            raise ImportError(_clash(name, place or name))
        return

    theirs = _in_the_way(name, ours)
    spec = importlib.util.spec_from_file_location(name, ours)
    if spec is None or spec.loader is None:
        raise ImportError(f"Pulsebench's package {name} is missing. Install Pulsebench again.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    if theirs:
        explainer = _Explainer(name, _clash(name, theirs))
        vars(module)["__getattr__"] = explainer.refuse_attribute
        sys.meta_path.append(explainer)


def _in_the_way(name: str, ours: Path) -> str:
    """Return the path of any other module, or folder of modules, that has this name."""
    for folder in sys.path:
        if found := PathFinder.find_spec(name, [folder]):
            place = found.origin or next(iter(found.submodule_search_locations or ()))
            if Path(place).resolve() != ours.resolve():
                return place
    return ""


def _clash(name: str, theirs: str) -> str:
    return (
        f"Pulsebench has a package named {name}, and Python cannot import both that and your "
        f"{theirs}. Rename yours, for example to my_{name}, and start Python again. A script of "
        "that name is fine as long as you only run it, and do not import it."
    )


class _Explainer:
    """Says why, when a user asks our package for something that only theirs has."""

    def __init__(self, package: str, message: str) -> None:
        self._package, self._message = package, message

    def refuse_attribute(self, name: str) -> None:
        raise AttributeError(f"There is no {self._package}.{name}. {self._message}")

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> None:
        """Python asks this last, for a module that nothing else has found."""
        if name.rpartition(".")[0] == self._package:
            raise ImportError(f"There is no {name}. {self._message}")
