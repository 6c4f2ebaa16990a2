"""The constants of tuning, method by method.

Work is counted in periods times stages. A deviation is that of the stock or the need in question. A `time_share` is the
share of the time limit at which a step must end.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchParams:
    """The gradient descent on upstream stock."""

    work: float = 2e9  # Of all steps together.
    steps: tuple[int, int] = (40, 60)  # The fewest and the most.
    first_step: float = 0.25  # Its length, in deviations.
    averaged_share: float = 0.25  # Of the steps: the last ones, whose mean is the result.
    momentum: float = 0.5  # Adam's decay of the mean slope.
    memory: float = 0.95  # Adam's decay of the mean squared slope.
    flat_slope: float = 0.02  # A slope below this share of the holding cost should not move the stock far.
    replay_work: float = 4e5  # Of one replay.
    longest_replay: int = 10_000  # In periods.
    replays_in_step: int = 2  # They run side by side.
    short_periods: int = 10  # A replay is long enough for a stream on target to be short so often,
    shortest_replay: tuple[int, int] = (250, 2000)  # as far as that takes between so many periods.
    limit_price: float = 10  # Of need beyond max_safety_stock, over the holding cost of the stage and its supply.
    kept_steps: int = 5  # A stopped run returns the mean of so many.
    time_share: float = 0.5


@dataclass(frozen=True)
class ChoiceParams:
    """The choice between the search's upstream stock and simpler ones."""

    factors: tuple[float, ...] = (1.0, 0.5, 1.5, 2.0, 3.0)  # Multiples of the plan's safety stock to start from.
    close_cost: float = 1.06  # A start within this multiple of the search's cost gets a longer comparison.
    shifts: tuple[float, ...] = (-0.3, 0.3)  # Of the result, in deviations; tried where replays are not exact.
    raises: tuple[float, ...] = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)  # In deviations, of the supply of a stream at its limit.
    start_time_share: float = 0.2
    comparison_time_share: float = 0.6


@dataclass(frozen=True)
class FitParams:
    """The fit of the customers' base stocks."""

    margin: float = 2.0  # The standard errors by which a fitted service lies above its target.
    surely: float = 3.0  # The standard errors by which a service must lie below its target to be called short.
    step: float = 0.004  # Between the closest levels, in deviations, as are the next four.
    near: float = 0.5  # A move that most streams may make without another round.
    far: float = 2.0  # One that no stream may exceed.
    settled_with_lost_sales: float = 0.02  # A move that needs no other round, where sales are lost.
    settled_with_shared_stock: float = 0.1  # Likewise, where stock is shared.
    settled_margins: int = 4  # Nor does a move within so many times the stock that the margin adds,
    settled_errors: int = 4  # or one that changes the service by at most so many standard errors.
    unsettled_share: float = 0.02  # Of the streams, when the rounds stop.
    most_rounds: int = 10  # Of one fit.
    precision: float = 0.015  # The standard error aimed at, as a share of what the target leaves unserved,
    largest_error: float = 0.001  # and at most this.
    work: float = 1e8  # Of a small network's fit,
    longest: int = 3_000_000  # in at most so many periods.
    most_work: float = 1.5e9  # Of a large network's fit,
    usual_periods: tuple[int, int] = (40_000, 150_000)  # in between so many periods.
    rare_work: float = 3e7  # What rare demand may ask for.
    pilot_work: float = 2e7  # Of a rough fit,
    pilot_periods: tuple[int, int] = (4000, 20_000)  # in between so many periods,
    pilot_stretches: int = 24  # and at least so many independent stretches.
    simulator_slowness: int = 3  # A fit in the simulator is so many times shorter than a replayed one.
    first_part: int = 6  # One run in so many first finds where to look.
    time_share: float = 0.75


@dataclass(frozen=True)
class StepParams:
    """The moves between a fit's rounds where sales are lost. A gain is the move needed for a unit asked for."""

    most_gain: float = 12  # However little a move achieved.
    gain_growth: float = 2  # In a round. It is slow, since streams that share a supplier blur each other's gains.
    stride_growth: float = 3  # In a round that changed nothing.


@dataclass(frozen=True)
class RunParams:
    """The size of one task of a fit."""

    replay_work: float = 4e6  # Of one replay,
    replay_periods: tuple[int, int] = (1000, 50_000)  # in between so many periods,
    most_stretches: int = 16  # cut into at most so many independent stretches.
    most_replay_values: int = 70_000_000  # About 500 MB.
    stages_side_by_side: int = 40_000  # In the simulator, over all replications.
    most_replications: int = 512  # Likewise.
    shortest_stretch: int = 200  # The periods of one replication.
    most_needs: int = 10_000_000  # Kept in memory, over streams, replications and periods.
    call_work: int = 2000  # A period of one level costs as much in calls to NumPy as this much work.
    draws_at_once: int = 30_000  # Random numbers.


@dataclass(frozen=True)
class CheckParams:
    """The final simulation."""

    precision: float = 0.03  # The standard error aimed at, as a share of what the target leaves unserved,
    largest_error: float = 0.002  # and at most this.
    work: float = 2e7  # Of all replications,
    periods: tuple[int, int] = (40_000, 512_000)  # in between so many periods.
    rare_work: float = 1e7  # What rare demand may ask for.
    least_periods: int = 1000  # Of one replication.
    replications: tuple[int, int] = (32, 1024)  # The usual number, and the most.
    most_work: float = 3e8  # Beyond this, there are fewer than usual,
    fewest_replications: int = 12  # but at least so many.
    first_replications: int = 4  # Under a time limit these go first, so that there is some check at all.
    false_alarm: float = 0.005  # The chance that a plan on target is taken for one that misses.
    history_runs: int = 48  # Of drawn demand, to see how far a run of the history's length strays by chance.
    history_tolerance: float = 0.2  # A miss in the history counts beyond this share of what may go unserved.


@dataclass(frozen=True)
class TuningParams:
    """All of them."""

    search: SearchParams = SearchParams()
    choice: ChoiceParams = ChoiceParams()
    fit: FitParams = FitParams()
    step: StepParams = StepParams()
    run: RunParams = RunParams()
    check: CheckParams = CheckParams()
    most_refits: int = 2  # After a check that shows too little service.
    lumps_unserved: int = 200  # The lumps of demand that a stream on target must miss, to be judged.
    rare_lumps: float = 0.002  # With fewer in a period, the search's short runs cannot tell what a stock is worth.
    solve_time_share: float = 0.2
