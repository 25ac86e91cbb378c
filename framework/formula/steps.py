"""A formula as a list of steps, which any arithmetic can run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple


class Step(NamedTuple):
    """One operation. Its arguments are the indices of earlier steps, or for a number its numerator and denominator."""

    operation: str
    arguments: tuple[int, ...] = ()


class _Instruction(NamedTuple):
    """values[target] = function(values[first], values[second]), where `second` is None for one argument."""

    target: int
    function: Callable[..., Any]
    first: int
    second: int | None


def compiled(
    steps: Sequence[Step], leaves: Mapping[str, Callable[..., Any]], operations: Callable[[str], Callable[..., Any]]
) -> Callable[[Any], Any]:
    """Turn steps, from t to the result, into a function of t. Those that do not depend on t are worked out at once.

    `leaves` gives the value of each operation that takes no other step, such as a number. From the name of an operator
    or a function, `operations` gives the arithmetic's form of it, which takes one or two arguments.
    """
    constants: list[Any] = [None]  # the value of each step, or None if it depends on t
    instructions = []
    for index, (operation, arguments) in enumerate(steps[1:], 1):
        if operation in leaves:
            constants.append(leaves[operation](*arguments))
        elif all(constants[k] is not None for k in arguments):
            constants.append(operations(operation)(*(constants[k] for k in arguments)))
        else:
            constants.append(None)
            second = arguments[1] if len(arguments) == 2 else None
            instructions.append(_Instruction(index, operations(operation), arguments[0], second))

    def run(t: Any) -> Any:
        values = constants.copy()
        values[0] = t
        for target, function, first, second in instructions:
            values[target] = function(values[first]) if second is None else function(values[first], values[second])
        return values[-1]

    return run
