"""The settings in which the jobs of a sweep differ, and a few jobs that stand for all."""

import re
from collections.abc import Sequence
from typing import Any

from framework.settings.grid import Words
from framework.settings.keys import GROUPS, Config
from framework.settings.method import OBJECT, flat, shared_settings
from framework.settings.overrides import spell

_NUMBER = re.compile(r"-?[\d.]+")
_NUMBERS_AT_EACH_END = 10  # of a long run of numbers; a list that is typed out is seldom longer than both ends


def representatives(jobs: Sequence[Words]) -> list[int]:
    """The rising positions of a few jobs of a sweep, whose check finds the mistakes of all.

    Every word occurs among them with every choice of plugins that it meets in the sweep. Of a long run of numbers under
    one key, such as a range of seeds, only those at the two ends do.
    """
    # A job's shape is its choice of plugins, and the keys of its other words. For each shape and key, this has the
    # position of the first job with each text.
    first_positions: dict[tuple[object, str], dict[str | None, int]] = {}
    for position, job in enumerate(jobs):
        shape = tuple(word if word.key in GROUPS else word.key for word in job)
        for key, text in job or [("", None)]:  # a job without words must be chosen too
            position_by_text = first_positions.setdefault((shape, key), {})
            position_by_text.setdefault(text, position)

    chosen = set()
    for position_by_text in first_positions.values():
        with_number = [position for text, position in position_by_text.items() if _NUMBER.fullmatch(text or "")]
        in_the_middle = with_number[_NUMBERS_AT_EACH_END:-_NUMBERS_AT_EACH_END]
        chosen |= set(position_by_text.values()) - set(in_the_middle)
    return sorted(chosen)


def varied_keys(configs: Sequence[Config]) -> tuple[str, ...]:
    """The keys whose values differ among some jobs: each plugin before its parameters, and the other settings last."""
    jobs = [{key: spell(value) for key, value in _flat_settings(config).items()} for config in configs]
    all_keys = dict.fromkeys(key for job in jobs for key in job)
    varied = [key for key in all_keys if len({job.get(key) for job in jobs}) > 1]
    return tuple(sorted(varied, key=_key_order))


def _flat_settings(config: Config) -> dict[str, Any]:
    """A configuration with each value under its command-line key."""
    settings: dict[str, Any] = {}
    for group in reversed(GROUPS):  # `step` comes after `algorithm`, and so replaces the rule that an object brings
        node = config.get(group, {})
        given = node.get(OBJECT)
        if given:
            shared = shared_settings(given.plugin) if group == "algorithm" else {}
            settings |= flat(group, given.plugin) | shared | given.extra_settings
        else:
            for name, value in node.items():
                key = group if name == "name" else f"{group}.{name}"
                settings[key] = value
    return settings | {key: value for key, value in config.items() if key not in GROUPS}


def _key_order(key: str) -> tuple[int, bool]:
    head, dot, _ = key.partition(".")
    place_of_group = GROUPS.index(head) if head in GROUPS else len(GROUPS)
    return place_of_group, bool(dot)
