"""The bound against n for several kernels, in one figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from framework.analysis.bound import Setting, bound_curve
from framework.analysis.plot import add_legend, line_style
from framework.model.extras import require
from framework.model.plugins import Kernel

_LEAST_ORDER = 4
_LARGEST_ORDER = 10**8  # unless the caller's n is larger
_POINTS = 30


def draw_bounds(
    kernels: Mapping[str, Kernel], n: int, theta: Setting, tau: Setting, eps: float, kappa: float = 0.0
) -> Any:
    """An unsaved figure of the total bound against the order, on logarithmic axes, with an upright line at n.

    The keys of `kernels` label the legend, and the first is drawn in black. The rest is as for `iteration_bound`.
    """
    sizes = np.geomspace(_LEAST_ORDER, float(max(_LARGEST_ORDER, n)), _POINTS)
    orders = sorted({int(size) for size in sizes})
    figure = require("matplotlib.figure", "plot").Figure(figsize=(7, 5), layout="constrained")
    axes = figure.subplots()
    for k, kernel in enumerate(kernels.values()):
        bounds = bound_curve(kernel, orders, theta, tau, eps, kappa)
        axes.loglog(np.array(orders, float), bounds, **line_style(k))
    add_legend(figure, list(axes.lines), list(kernels))
    axes.axvline(float(n), color="grey", linewidth=0.8)

    title = f"θ = {theta}, τ = {'3n' if tau is None else tau}, ε = {eps:g}"
    title = title.replace("$", r"\$")  # or Matplotlib reads a formula as mathematics
    if kappa:
        title += f", κ = {kappa:g}"
    axes.set(xlabel="n", ylabel="bound on the Newton steps", title=title)
    axes.grid(alpha=0.3)
    return figure
