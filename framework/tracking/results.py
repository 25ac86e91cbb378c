"""A result as MLflow's metrics and tags, and back. A number is a metric, and anything else a tag."""

import math
from collections.abc import Mapping
from typing import Any

from framework.model.result import REPORTED, Errors
from framework.settings.overrides import spell

START_TAGS = {"given": "feasible", "embedded": "embedded", "infeasible": "infeasible"}  # the tag `start` of each
STARTS_BY_TAG = {tag: start for start, tag in START_TAGS.items()}
COUNTS = tuple(name for name, kind in REPORTED.items() if kind is int)
_NUMBERS = tuple(name for name, kind in REPORTED.items() if kind in (int, float))
_TAGS = tuple(name for name in REPORTED if name not in (*_NUMBERS, "errors", "split"))


def metrics_of(data: Mapping[str, Any]) -> dict[str, float]:
    """The finite numbers in a result, which is given as `--json` has it. MLflow would store ∞ as a number."""
    numbers = {name: data[name] for name in _NUMBERS}
    numbers |= {f"{name}_error": error for name, error in data["errors"].items()}
    return {name: value for name, value in numbers.items() if math.isfinite(value)}


def result_tags(data: Mapping[str, Any]) -> dict[str, str]:
    """The rest of that result. The order after a split was stored when the run began, and goes if it was not used."""
    tags = {name: spell(data[name]) for name in _TAGS}
    tags["start"] = START_TAGS[data["start"]]
    tags |= {f"exact_{name}": text for name, text in data.get("exact", {}).items()}
    if not data["split"]:
        tags["split_n"] = "null"
    return tags


def data_of(metrics: Mapping[str, float], tags: Mapping[str, str]) -> dict[str, Any]:
    """The result that a stored run holds. A field that is younger than the run is 0, NaN, false or empty."""
    data: dict[str, Any] = {}
    for name, kind in REPORTED.items():
        if kind is int:
            data[name] = int(metrics.get(name, 0))
        elif kind is float:
            data[name] = metrics.get(name, math.nan)
        elif kind is bool:
            data[name] = tags.get(name) == "true"
        else:
            data[name] = tags.get(name, "")
    data["errors"] = {name: metrics.get(f"{name}_error", math.nan) for name in Errors._fields}
    if "exact_objective" in tags:
        data["exact"] = {name: tags[f"exact_{name}"] for name in ("objective", "lower", "upper")}
    data["start"] = STARTS_BY_TAG[tags["start"]]
    data["split"] = tags.get("split_n", "null") != "null"
    return data
