"""The constants of forecasting. Half-lives are in months."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SeasonParams:
    """The seasonal indices."""

    year_memory: float = 0.75  # What a year counts for beside the next one.
    week_memory: float = 0.95  # Likewise, a week.
    bandwidth: float = 0.04  # Of a smooth index, as a share of the cycle.
    noisy_cycles: float = 0.5  # An index from n cycles is trusted n / (n + this) times as much as one from many.
    prior_weight: float = 0.25  # Of a shared smooth index, before any cycle has repeated.
    prior_evidence: float = 4.0  # The evidence that this weight stands for.
    own_evidence: float = 20.0  # What a stream needs to move halfway to its own pattern.
    least_index: float = 0.02  # So that demand can be divided by it.
    cycles_fitted: int = 4  # The last ones, on which the blend is fitted.
    band_starts: tuple[int, ...] = (1, 2, 4)  # The harmonics of a year are tested in bands, which begin at these.
    harmonic_memory: float = 0.5  # What a year's harmonics count for beside the next one's.
    least_repeat: float = 6.0  # A band repeats if its power is over so many times that of its noise.
    least_gap: float = 0.4  # The index then moves toward it, if the gap's power is over so many times that noise.
    known_share: float = 0.8  # Of a year's periods, for its harmonics to count.


@dataclass(frozen=True)
class CusumParams:
    """Page's cumulative sums of errors, which are counted in mean errors."""

    largest_step: float = 3.0  # What one error can add.
    drift: float = 1.0  # What each period takes off.
    threshold: float = 5.0  # A sum up to this may be chance.
    largest_sum: float = 10.0  # So that an alarm ends soon after its cause.
    penalty: float = 0.6  # On slow models, for each unit beyond the threshold.


@dataclass(frozen=True)
class SteadinessParams:
    """When a stream's plain mean replaces its forecast. Evidence is the logarithm of a ratio of likelihoods."""

    evidence_needed: float = 3.0
    """With less, the mean has no weight."""
    evidence_range: tuple[float, float] = (-40.0, 6.0)
    """The least and the most that one stream keeps."""
    largest_step: float = 3.0
    """What one period can add or take."""
    most_other_streams: int = 2
    """All streams' mean evidence counts up to so many times beside a stream's own."""


@dataclass(frozen=True)
class EventParams:
    """Promotions, closures and holidays."""

    variation: float = 0.2  # The share of its uplift by which an event strays, until past ones show it.
    largest_miss: float = 4.0  # In such deviations, so that one wild event does not set the stock of all.
    rounds: int = 3  # Of fitting events that fall together.
    least_multiplier: float = 0.1  # A period that other events have cut to less says nothing of this one.
    least_holiday: float = 0.1  # A holiday with a smaller uplift is an ordinary period,
    standard_errors: float = 2.5  # and so is one whose uplift is under so many of these.
    standing_out: float = 3.0  # The deviations by which an anniversary must differ in every year,
    by_chance: float = 0.02  # and the most that chance may then find in a stream.
    yearly_share: float = 0.67  # Flags are a season if this share of them fall at the same time in every year.


@dataclass(frozen=True)
class OneOffParams:
    """When a stream's highest period is a one-off order."""

    fewest_sales: int = 12  # The periods with a sale that are needed to tell.
    most: int = 3  # One, and another for each two years, up to so many. More spikes are a habit.
    times_the_next: float = 2.0  # It is at least so many times the next highest,
    gap: float = 3.0  # and so many times as far above that as that is above the median.
    caution: float = 2.0  # Where sales are rare, or no other year has that date, it is so many times higher still.
    echo: float = 0.25  # A neighbour, or another year's same date, with this share of its excess makes it real.
    raised: float = 1.5  # So does a rise of all other streams to so many times their usual total,
    share_of_streams: float = 0.05  # or such a spike in this share of them.


@dataclass(frozen=True)
class ShortSeasonParams:
    """When a run of sales between two silences is a season. Lengths are in years."""

    shortest: float = 0.05
    longest: float = 0.6
    least_wait: float = 0.03  # From the history's start. Else it may be the end of a long life.
    least_silence: float = 0.15  # After it.
    selling_share: float = 0.8  # Of its periods.
    fewest_units: float = 20.0  # Fewer may have come together by chance.
    bandwidth: float = 0.15  # Of its smoothed shape, as a share of its length.
    least_index: float = 0.1  # So that demand can be divided by it.


@dataclass(frozen=True)
class ForecastParams:
    """Exponential smoothing. A model's weight falls with its score, which adds up errors and penalties."""

    level_half_lives: tuple[float, ...] = (48.0, 12.0, 4.0, 1.5, 0.5)  # A model without a trend for each.
    trend_half_lives: tuple[float, ...] = (12.0, 4.0)  # A model with a trend for each.
    damping_half_life: float = 24.0  # Of a trend.
    error_half_life: float = 18.0  # Of the past errors that score a model.
    own_errors: float = 4.0  # The score's weight on the logarithm of the stream's errors.
    shared_errors: float = 6.0  # Likewise, of all streams' errors.
    speed_penalty: float = 2.0  # For reacting fast.
    intermittence_penalty: float = 20.0  # For reacting fast where sales are rare.
    trend_penalty: float = 1.0  # For following a trend.
    launch_chance: float = 0.01  # A less likely silence before the first sale marks a launch.
    end_chance: float = 1e-4  # A less likely silence after the last sale marks a product's end.
    dead_chance: float = 1e-8  # A steady seller is dead after a less likely silence, of over two months.
    steady_sales: int = 12  # The periods with a sale that show a seller to be steady.
    borrowed_periods: int = 2  # Of other streams' sales, that a new stream is credited with.
    out_of_season: float = 0.2  # Days with a lower weekday index say nothing of the yearly season.
    season: SeasonParams = SeasonParams()
    steadiness: SteadinessParams = SteadinessParams()
    cusum: CusumParams = CusumParams()
    events: EventParams = EventParams()
    one_offs: OneOffParams = OneOffParams()
    short_seasons: ShortSeasonParams = ShortSeasonParams()
