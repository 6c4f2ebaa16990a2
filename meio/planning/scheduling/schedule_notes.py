"""Says where a schedule had to fall back on an assumption."""

from __future__ import annotations

import numpy as np

from meio.arrays import Bools, Ints, ratio
from meio.model.network.network import Network
from meio.model.network.records import labels
from meio.planning.forecasting.outlook_notes import outlook_notes
from meio.planning.scheduling.correcting import Corrected
from meio.planning.scheduling.levels import Levels
from meio.planning.scheduling.rolling_plans import RollingHorizon


def notes_on(
    network: Network, rolling: RollingHorizon, horizon: int, found: Corrected | None, levels: Levels
) -> list[str]:
    """`found` is None where no stream has a service target."""
    pools, outlook = rolling.pools, rolling.outlook
    notes = list(outlook_notes(outlook, network.records["events"]))
    fewest, fallback = rolling.params.errors.fewest_errors, rolling.params.errors.fallback_variation
    expected = outlook.ahead(rolling.now, horizon)
    is_own, is_estimated = ~expected.is_users.all(axis=1), np.isnan(expected.variance).any(axis=1)

    def note(chosen: Bools, text: str, stages: Ints = pools.streams) -> None:
        if chosen.any():
            notes.append(text.format(labels([network.stages[stage].key for stage in stages[chosen]])))

    note(
        ~outlook.has_sales & ~outlook.ahead(rolling.now, max(horizon + pools.reach - 2, 1)).is_users.all(axis=1),
        "there are no sales on record for {}, so a period that you give no forecast for takes demand_mean, or else the "
        "mean of your forecasts",
    )
    note(
        ~outlook.has_sales & outlook.lacks_deviations,
        "there are no sales on record for {}, and no forecast_sd, so a period's deviation is "
        f"{fallback:.0%} of its forecast, or the share that demand_sd is of demand_mean",
    )
    note(
        is_estimated & ~outlook.is_over & (rolling.errors.errors_seen[: len(pools.streams), -1] < fewest),
        f"the history is too short for {{}}: with under {fewest} past errors, a period's deviation is taken as "
        f"up to {fallback:.0%} of its forecast, unless the errors show more",
    )
    recorded = outlook.history.laid_out().clip(min=0)
    mean = ratio(np.nansum(recorded, axis=1), (~np.isnan(recorded)).sum(axis=1))
    is_plain = ~outlook.cleaned.is_event.any(axis=1) & (outlook.is_hidden == np.isnan(recorded)).all(axis=1)
    is_plain &= outlook.has_sales & ~outlook.is_over & (outlook.demand <= np.nan_to_num(recorded)).all(axis=1)
    note(
        is_plain & is_own & ~np.isclose(network.parameters.external_mean[pools.streams], mean, rtol=0.2),
        "demand_mean differs from the history for {}, and a schedule follows the history; to overrule that, give a "
        "table called forecast",
    )
    if rolling.now < rolling.year and (outlook.has_sales & is_own).any():
        notes.append(
            "the history is under a year long, so the forecasts have no yearly season; give yours if there is one"
        )
    if found:
        has_target = network.parameters.shortage_cost[pools.streams] == 0
        lacking = pools.targets[: len(pools.streams)] - found.rehearsal.service[:, 0]
        is_held_back = has_target & (lacking > rolling.params.rehearsal.short)
        note(is_held_back, "a max_safety_stock or a max_throughput keeps {} short of the target; raise it")
        if found.was_short is not None:
            note(
                has_target & found.was_short & ~is_held_back,
                "a replay of the past left {} clearly short of the target; a forecast of your own would help if it "
                "knows of their peaks, and else a higher target",
            )
    note(
        is_estimated & expected.is_users.any(axis=1) & ~outlook.has_past_forecasts,
        "your forecasts for {} have no past and no forecast_sd, so they count as no better than meio's own",
    )
    note(
        levels.ahead[:, 0] > network.parameters.max_throughput,
        "max_throughput is too low for the coming demand at {}, unless stock for it is already there or on order; the "
        "first base stocks include that stock",
        np.arange(len(network)),
    )
    return notes
