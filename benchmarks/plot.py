"""The plot of gap against time."""

from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from benchmarks.run import METHODS, Row, Run
from lotsmith.model.plan.result import relative_gap

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#E69F00", "#009E73", "#CC79A7")
NO_GAP_KNOWN = 100  # Per cent; also the most that is drawn.


def draw(panels: list[dict[Run, Row]], path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, rows in zip(figure.subplots(1, len(panels), sharey=True), panels, strict=True):
        for (run, row), colour in zip(rows.items(), COLOURS, strict=True):
            times, gaps = _steps(row)
            axes.step(times, gaps, where="post", color=colour, label=METHODS[run.method], linewidth=1.6)
            axes.plot(times[-1], gaps[-1], "o" if row.proved else "x", color=colour)
        axes.set(title=str(next(iter(rows)).source), xscale="log", xlabel="Seconds")
        axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
        axes.set_yticks([0, 0.01, 0.1, 1, 10, 100], ["0", "0.01%", "0.1%", "1%", "10%", "100% or\nno plan"])
        axes.set_ylim(-0.003, 2 * NO_GAP_KNOWN)
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("Gap (● proved, × stopped)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(COLOURS))
    with mpl.rc_context({"svg.hashsalt": "gap", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
    figure.savefig(path.with_suffix(".png"), dpi=130)


def _steps(row: Row) -> tuple[list[float], list[float]]:
    times, gaps = [0.001], [float(NO_GAP_KNOWN)]
    for seconds, objective, bound in row.trace:
        if objective is not None and bound is not None:
            times.append(max(seconds, times[-1]))
            gaps.append(min(max(100 * relative_gap(objective, bound), 0), gaps[-1]))
    return [*times, max(row.seconds, times[-1])], [*gaps, gaps[-1]]
