"""Results and settings as plain data, for JSON and YAML."""

import math
from typing import Any

from framework.model.result import REPORTED, Result


def result_data(result: Result) -> dict[str, Any]:
    """What `--json` gives for a solve."""
    data = {name: getattr(result, name) for name in REPORTED}
    if result.exact is not None:
        data["exact"] = result.exact.as_text()
    return data | {"status": str(result.status), "errors": result.errors._asdict()}


def plain(value: Any) -> Any:
    """A value in the types of JSON. A number that is not finite becomes None."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, int):
        return value
    if hasattr(value, "tolist"):  # an array or a scalar of NumPy
        return plain(value.tolist())
    return str(value)
