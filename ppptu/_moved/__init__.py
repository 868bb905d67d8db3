"""Keep the imports of earlier releases working, with a warning that says where each name went."""

import sys
import warnings
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# An earlier module -> where its names are now, the public place first.
# "module:name" is a name that was changed too.
MOVED = {
    "datasets.locations": ("datasets", "_support.locations"),
    "evaluation.accuracy": ("_moved.retired", "evaluation", "server.algorithm1"),
    "publish": (),
    "publish.charts": ("plots",),
    "publish.kinds": ("supplement",),
    "publish.maps": ("plots",),
    "publish.notebook": ("supplement", "plots"),
    "publish.runner": ("supplement",),
    "publish.tables": ("supplement", "supplement.tables"),
    "read_options": ("_support.read_options",),
    "server.estimate": ("_moved.retired",),
    "server.estimate:estimate_matched": ("server:estimate_from",),
    "server.matching": ("matching", "matching.matcher"),
    "server.network": ("roads",),
    "server.route": ("matching",),
    "study.estimators": ("_moved.retired", "study.intervals"),
    "study.mornings": ("datasets.taxis",),
    "study.mornings:mornings": ("datasets:taxi_mornings",),
    "study.own_data": ("_moved.retired",),
    "study.own_data:load": ("study:load_own",),
    "study.settings": ("study.scenarios",),
    "study.settings:load": ("study:load_prepared",),
    "study.settings:Setting": ("study.scenarios:PreparedScenario",),
}
for _name in ("claims", "decoys", "experiment", "paper", "summaries", "verdicts"):
    MOVED[f"study.{_name}"] = (f"study.reproduction.{_name}",)


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        old = self.__name__.removeprefix("ppptu.")
        places = () if name.startswith("__") else MOVED.get(f"{old}:{name}", MOVED[old])
        for place in places:
            module, _, renamed = place.partition(":")
            if hasattr(home := import_module(f"ppptu.{module}"), renamed or name):
                advice = getattr(home, "INSTEAD", {}).get(name)
                advice = advice or f"ppptu.{module}.{renamed or name}"
                message = f"{self.__name__}.{name} is deprecated. Use {advice}."
                warnings.warn(message, DeprecationWarning, stacklevel=2)
                return getattr(home, renamed or name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


class _Finder:
    """Asked last of all, for a module that has no file."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        old = name.removeprefix("ppptu.")
        if old == name or old not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[old])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _MovedModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


def install() -> None:
    """Let Python find the earlier modules."""
    sys.meta_path.append(_Finder())
