"""`validate`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskcore.errors import TailwatchError, listing
from tailwatch.cli.options import (
    AsJson,
    BookArgument,
    Desk,
    Jobs,
    NoPlot,
    Plot,
    StorePath,
    VersionNumber,
)
from tailwatch.cli.output import money, print_json, print_table, progress_bars, tell

if TYPE_CHECKING:
    from models_store import ModelCard
    from riskcore.monitor import Validation

_COLUMNS = {
    "snapshots": ("Snapshots", ","),
    "rmse": ("RMSE", ".4f"),
    "correct_classification": ("Right status", ".1%"),
    "var_error": ("VaR error", ".3f"),
    "cvar_error": ("CVaR error", ".3f"),
    "shortfall_error": ("Shortfall error", ".3f"),
    "var_bias": ("VaR bias", "+.1%"),
    "calibration_error": ("Calibration error", ".4f"),
    "brier_skill": ("Brier skill", ".3f"),
    "var_breaches_95": ("Above 95% VaR", ".1%"),
    "var_breaches_99": ("Above 99% VaR", ".1%"),
}


def validate(
    name: BookArgument,
    version: VersionNumber = None,
    deep: Annotated[bool, typer.Option("--deep", help="Score afresh, on much more data.")] = False,
    snapshots: Annotated[
        int | None, typer.Option(min=1, help="At each time; implies --deep.")
    ] = None,
    scenarios: Annotated[
        int | None, typer.Option(min=1000, help="Brute force's, for a snapshot; implies --deep.")
    ] = None,
    desk: Desk = None,
    plot: Plot = None,
    no_plot: NoPlot = False,
    workers: Jobs = None,
    store: StorePath = None,
    as_json: AsJson = False,
) -> None:
    """Show and plot how far each method can be trusted. Exits 1 if the default fails the gate."""
    from models_store import ModelCard, Store
    from offline_jobs import validation as job

    with Store(store, create=False) as opened:
        card = ModelCard.of(opened.version(name, version))
        scores = card.validation
        if deep or snapshots or scenarios or desk:
            depth = job.DEEP if deep or snapshots or scenarios else job.QUICK
            if snapshots or scenarios:
                asked = {"snapshots": snapshots, "held_out": snapshots, "scenarios": scenarios}
                depth = replace(depth, valuations=1e18, **{k: v for k, v in asked.items() if v})
            with progress_bars() as progress:
                monitor = opened.load(name, card.version)
                scores = job.validate(monitor, depth, desk=desk, workers=workers, progress=progress)
    title = f"{name}, version {card.version}" + (f", desk {desk}" if desk else "")
    if not no_plot:
        from offline_jobs.plots import plot_validation

        plot = plot or Path(f"{name}-v{card.version}-validation.png")
        plot_validation(scores, title, plot)
        tell(f"Plots are in {plot}.")
    if as_json:
        print_json(scores)
    else:
        print(title)
        print_scores(card, scores, by_time=True)
    if not scores.passed:
        raise TailwatchError(f"{card.default_method}, the default method, fails the gate")


def print_scores(card: "ModelCard", validation: "Validation", *, by_time: bool) -> None:
    """Each method's scores and its standing at the gate."""
    rows = [
        (method, scores)
        for method, each in validation.methods.items()
        for scores in [*(each.by_time if by_time else ()), each.overall]
    ]
    rows += ((f"replay, {each.span} ahead", each.overall) for each in validation.ahead)
    shown = {k: v for k, v in _COLUMNS.items() if any(getattr(s, k) is not None for _, s in rows)}
    print(f"\nAgainst {validation.against}:\n")
    print_table(
        ["Method", "Time", *(title for title, _ in shown.values())],
        (
            [method, "all" if scores.time is None else f"{scores.time:.4g}"]
            + [
                "-" if (x := getattr(scores, k)) is None else format(x, f)
                for k, (_, f) in shown.items()
            ]
            for method, scores in rows
        ),
        labels=2,
    )
    overall = validation.methods[card.default_method].overall
    if overall.probability_noise is not None:
        tails = f" and {overall.tail_noise:.3f} in the tail" if overall.tail_noise else ""
        print(f"Brute force's own noise is {overall.probability_noise:.4f} in RMSE{tails}.")
    if recent := validation.backtest:
        print(
            f"These positions would have lost more than their 99% VaR on {recent.exceptions} of "
            f"the last {recent.days} days: Basel's {recent.traffic_light} zone."
        )
    if check := validation.shortfall_check:
        verdict = "agrees with" if check.agrees else "DISAGREES with"
        root = f"{money(check.root)} ± {money(check.std_error, check.root)}"
        print(f"The shortfall at time 0, {money(check.served)}, {verdict} root finding: {root}.")
    for position, error in card.regression_errors.items():
        print(f"{position} is valued by regression, with a held-out error of {error:.2g} a unit.")
    if card.current_loss_error is not None:
        print(
            f"The P&L so far is by regression, with an error of {money(card.current_loss_error)}."
        )
    fits = sorted(card.calibrations, key=lambda each: -abs(each.worst_error))
    for fit in fits if by_time else [each for each in fits[:3] if each.is_poor or each.quotes > 8]:
        print(f"{'warning: ' if fit.is_poor else ''}{fit}.")
    for method, each in validation.methods.items():
        for failure in each.failures:
            print(f"{method} fails the gate: {failure}.")
        if kept := card.fits[method].get("kept"):
            for entry in kept[1:] if by_time else [kept[len(kept) // 2]]:
                factors = listing(entry["factors"], most=30) or "no factor"
                print(f"At time {entry['time']:.4g} the lasso keeps {factors}.")
