"""Pictures of a validation, a root finder's run, and a backtest."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from offline_jobs.backtesting import Backtest
from riskcore.errors import InputError
from riskcore.measures.root_finding import Root
from riskcore.monitor import Validation

_MARKERS = "osD^vP"

# Each panel by time: its score, its title, and the score or level that it is read against.
_PANELS: dict[str, list[tuple[str, str, str | float]]] = {
    "brute force": [
        ("rmse", "Probability RMSE", "probability_noise"),
        ("correct_classification", "Share given the right status", 1.0),
        ("cvar_error", "99% CVaR error, in standard deviations", "tail_noise"),
    ],
    "held-out paths": [
        ("calibration_error", "Calibration error", 0.0),
        ("var_breaches_95", "Share of losses above the 95% VaR", 0.05),
        ("var_breaches_99", "Share of losses above the 99% VaR", 0.01),
    ],
}


def plot_validation(validation: Validation, title: str, path: Path) -> None:
    """Write four panels, in the format that the file's suffix names."""
    figure = Figure(figsize=(11, 8), dpi=110, layout="constrained")
    figure.suptitle(f"{title}, against {validation.against}", parse_math=False)
    first, *others = figure.subplots(2, 2).flat
    _agreement(first, validation)
    for axes, panel in zip(others, _PANELS[validation.against], strict=True):
        _by_time(axes, validation, *panel)
    _save(figure, path)


def plot_convergence(root: Root, title: str, path: Path) -> None:
    """The estimate by step, against its final 95% interval."""
    figure = Figure(figsize=(9, 5), dpi=110, layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = figure.subplots()
    steps = np.unique(np.linspace(0, len(root.iterates) - 1, 4000).astype(int))
    low, high = root.interval()
    axes.axhspan(low, high, color="0.88", label=f"95% interval: {low:,.6g} to {high:,.6g}")
    if root.estimates is not root.iterates:
        axes.plot(steps + 1, root.iterates[steps], "C0", linewidth=0.6, alpha=0.6, label="iterates")
    axes.plot(steps + 1, root.estimates[steps], "C1", label="estimate")
    axes.set(xlabel="Step", ylabel="Shortfall risk")
    _save(figure, path)


def plot_backtest(backtest: Backtest, path: Path) -> None:
    """Each day's P&L against the VaR and CVaR of the night before."""
    figure = Figure(figsize=(11, 5), dpi=110, layout="constrained")
    tests = backtest.coverage
    name = backtest.book + (f", desk {backtest.desk}" if backtest.desk else "")
    spans = "days" if backtest.ahead == 1 else "spans"
    outcome = (
        f"{tests.exceptions} exceptions in {tests.days} {spans}, {tests.expected:.1f} expected"
    )
    figure.suptitle(f"{name}: {outcome} ({tests.traffic_light})", parse_math=False)
    axes = figure.subplots()
    days = np.array([day.date for day in backtest.days], "datetime64[D]")
    var, cvar, pnl, missed = np.array(
        [(-d.var, -d.cvar, -d.loss, d.exception) for d in backtest.days]
    ).T
    axes.bar(days, pnl, width=backtest.ahead, color=np.where(missed, "C3", "0.7"))
    axes.step(days, var, "C0", where="mid", label=f"{100 * backtest.level:g}% VaR")
    axes.step(days, cvar, "C0:", where="mid", linewidth=1, label="CVaR")
    axes.plot(days[missed > 0], pnl[missed > 0], "C3x", label="loss beyond VaR")
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.set(ylabel="One day's P&L" if backtest.ahead == 1 else f"P&L over {backtest.ahead} days")
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, fontsize="small")
    try:
        figure.savefig(path)
    except (OSError, ValueError) as error:
        raise InputError.at("", f"cannot be written: {error}", str(path)) from None


def _agreement(axes: Axes, validation: Validation) -> None:
    axes.axline((0, 0), slope=1, color="grey", linestyle="--", linewidth=1)
    for index, (method, scores) in enumerate(validation.methods.items()):
        stated, observed = zip(*scores.points, strict=True)
        axes.plot(stated, observed, _MARKERS[index], markersize=4, alpha=0.7, label=method)
    observed_label = "By brute force" if validation.scenarios else "How often it happened"
    axes.set(title=f"P(loss ≥ {validation.threshold:,.6g})", xlabel="Stated", ylabel=observed_label)


def _by_time(axes: Axes, validation: Validation, score: str, title: str, mark: str | float) -> None:
    axes.set(title=title, xlabel="Time, in years")
    rows = []
    for index, (method, scores) in enumerate(validation.methods.items()):
        if getattr(scores.overall, score) is not None:
            rows = scores.by_time
            values = [getattr(row, score) for row in rows]
            axes.plot(
                [r.time or 0.0 for r in rows], values, f"C{index}{_MARKERS[index]}-", label=method
            )
    if not rows:
        axes.text(0.5, 0.5, "No fitted method gives this", ha="center", transform=axes.transAxes)
    elif isinstance(mark, str):
        noise = [getattr(row, mark) for row in rows]
        axes.fill_between(
            [r.time or 0.0 for r in rows], noise, color="0.88", label="brute force's own noise"
        )
    else:
        axes.axhline(mark, color="grey", linestyle="--", linewidth=1, label="ideal")
        if chance := 2 * (mark * (1 - mark) / rows[0].snapshots) ** 0.5:
            axes.axhspan(mark - chance, mark + chance, color="0.92", label="within chance")
    axes.set_ylim(0, 1.02 if mark == 1 else 1.3 * axes.get_ylim()[1])
