"""Draw each peer's warm time, relative to jaxhom's."""

from itertools import cycle

from matplotlib.figure import Figure

from .race import Result


def plot(results: dict[str, list[Result]]) -> Figure:
    """One row for each problem that a peer solved."""
    rows, ratios = dict[str, int](), dict[str, list[tuple[float, int]]]()
    for problem, (ours, *others) in results.items():
        for entrant, _, _, warm in others:
            if warm and ours.warm and not entrant.yardstick and "jaxhom" not in entrant.name:
                point = warm / ours.warm, rows.setdefault(problem, len(rows))
                ratios.setdefault(entrant.name.removeprefix("vmapped "), []).append(point)
    figure = Figure(figsize=(9, 1.6 + 0.3 * len(rows)), layout="constrained")
    axes = figure.subplots()
    # Nine markers and ten colours, so that no pair of them repeats.
    for marker, (name, points) in zip(cycle("osD^vPX*p"), ratios.items()):
        axes.scatter(*zip(*points, strict=True), marker=marker, label=name, zorder=2)
    axes.set_xscale("log")
    least, greatest = min(axes.get_xlim()[0], 0.2), max(axes.get_xlim()[1], 5)
    for ends, colour, text, side in [
        ((least, 1), "tab:red", "the peer wins ", "right"),
        ((1, greatest), "tab:green", " jaxhom wins", "left"),
    ]:
        axes.axvspan(*ends, color=colour, alpha=0.1, linewidth=0)
        axes.text(1, 1.003, text, color=colour, ha=side, va="bottom", transform=axes.get_xaxis_transform())
    axes.set(xlim=(least, greatest), xlabel="the peer's warm time over jaxhom's", ylabel="problem")
    axes.set_yticks(range(len(rows)), list(rows))
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    if ratios:
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
