"""The constants of scheduling, method by method."""

from dataclasses import dataclass, field

from meio.planning.forecasting.forecast_params import ForecastParams


@dataclass(frozen=True)
class ErrorParams:
    """The estimate of forecast errors, which grow with a power of a period's size."""

    fewest_errors: int = 8  # With fewer, a stream's deviation leans on the fallback.
    fallback_variation: float = 0.5  # A period's deviation, as a share of its forecast, where nothing tells it.
    half_life_in_years: float = 1.25  # Of past errors.
    usual_share: float = 0.25  # A size is the forecast plus this share of usual demand, as a forecast of 0 errs too.
    usual_power: float = 0.5  # That of Poisson demand.
    power_spread: float = 0.2  # The prior deviation of all pools' power from it.
    own_power_spread: float = 0.1  # That of one pool's power from all pools'.
    highest_power: float = 1.25  # Whatever the errors show.
    largest_skew: float = 1.5  # The most that a deviation is raised by, for the rare large errors of lumpy demand.
    own_sums: float = 0.7  # The weight of a pool's errors over its span, beside its more numerous ones of a period.
    chance: float = 1.0  # The squared share by which a variance from one sum strays by chance.
    fall_by_chance: float = 0.05  # A fall in errors after the first year that may be chance.
    fading: float = 10.0  # How fast a larger fall makes that year fade.


@dataclass(frozen=True)
class RehearsalParams:
    """The simulation of the coming periods on drawn demand. A sample is one period of one run."""

    most_periods: int = 91  # It plays a year, or so many days.
    samples_in_all: int = 200_000  # Divided among the pools, but for each of them
    most_samples: int = 5000  # at most so many, which puts a service within half a point; 0 for no rehearsal;
    fewest_samples: int = 600  # and at least so many.
    peak_share: float = 0.8  # Of the highest forecast. Under a limit on throughput, only such periods are judged.
    short: float = 0.01  # A stream is named if a limit keeps it so far below its target.
    largest_margin: float = 40.0  # In deviations, or in quarters of a period's forecast.


@dataclass(frozen=True)
class TrialParams:
    """The replays of the recent past."""

    shifts: tuple[float, ...] = (-1.0, -0.5, 0.0, 0.4, 0.8, 1.3, 2.0, 3.0)  # Added to the customers' safety factors.
    scales: tuple[float, ...] = (0.65, 1.0, 1.5)  # Multiples of the safety stock upstream; one must be 1.
    blocks: int = 8  # The stretches of time that a replay is cut into, to see how far they agree.
    years: int = 2  # The most that are judged,
    most_periods: int = 365  # in at most so many periods.
    fewest_periods: int = 6  # With fewer, there is no replay.
    half_life_in_years: float = 0.75  # Of a period's weight.
    least_of_first_year: float = 0.02  # What a period of the first year still counts for, once there is a second.
    skipped_share: float = 0.3  # The history's first part is not judged: its plans knew far less than today's.
    periods_before_any_plan: int = 8  # Or a quarter of a short history.
    most_streams: int = 2000  # Of more, a sample is replayed.
    stages_in_one_task: int = 3000  # A larger network has a task for each scale, which bounds the memory.


@dataclass(frozen=True)
class CalibrationParams:
    """The correction of the safety factors from those replays."""

    scale_penalty: float = 0.05  # So that a third less stock upstream must save about 2%.
    threshold: float = 0.9  # The standard errors that a shift must exceed to count.
    threshold_if_stated: float = 2.5  # The same, where the user has stated the deviations.
    margin: float = 1.5  # The standard errors that are then added to it.
    largest_error: float = 0.5  # The most that one of those counts for.
    usual_target: float = 0.95  # Below it, the margin and the part of a cut that is not made shrink.
    telling_spells: float = 7.0  # With so many separate shortages to go by, half of a shift is made.
    downward_share: float = 0.65  # A cut is made in part: too much service often marks early errors that have faded.
    unavoidable_share: float = 0.5  # Of what the targets allow, for shortages that no stock prevents, as at a launch.
    lumpy: float = 1.0  # Streams whose deviation is over so many times their mean share no evidence with the others.
    lot_spread: float = 0.5  # How far the right shift differs with lot sizes and targets.
    class_spread: float = 0.1  # How far it differs between classes of variation.
    class_edges: tuple[float, ...] = (0.25, 0.6, 1.5)  # The deviations over the means at which those classes part.
    far_short: float = 0.05  # A stream is named if the replay left it so far below its target,
    sure_errors: float = 2.5  # and so many standard errors.


@dataclass(frozen=True)
class ScheduleParams:
    """All of them."""

    forecast: ForecastParams = field(default_factory=ForecastParams)
    errors: ErrorParams = ErrorParams()
    rehearsal: RehearsalParams = RehearsalParams()
    trials: TrialParams = TrialParams()
    calibration: CalibrationParams = CalibrationParams()
