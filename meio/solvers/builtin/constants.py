"""The constants that decide which of the built-in solver's methods run. None affects whether a bound is valid."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class TreeConstants:
    """Which trees are left to dynamic programming."""

    most_kinks: int = 400
    """Eliminating a leaf takes the product of its kinks and its neighbour's. Past this, the LP is cheaper."""
    deepest: int = 6000
    """The points to price grow with the square of a tree's depth."""


@dataclass(frozen=True)
class MessageConstants:
    """Where message passing is used, and when it turns to smoothing."""

    longest_time: int = 200
    """Past this many periods, linear programs take over: they need few breakpoints however long the times are."""
    longest_time_if_deep: int = 1000
    """They bound a deep core slowly."""
    entries_in_block: int = 60_000
    """A block of this size stays in the processor's cache."""
    few_variables: float = 2
    """A gap of up to this many variables' mean cost takes few branches, which cost less than smoothing or diving."""
    wide_gap: float = 0.05
    """A tangled core does not wait for a stall if its gap is this wide at the `early_step`."""
    early_step: int = 4
    """The step of the root at which that is decided."""
    rounding_gap: float = 0.025
    """Within this gap, the relaxation's rounded solution lies near plans that perturbations seldom find."""
    snapshot_bytes: int = 1 << 28
    """The memory for the messages from which waiting branches start."""


@dataclass(frozen=True)
class TighteningConstants:
    """The rounds in which cycles are added to the relaxation."""

    sweeps: int = 30
    """In each round but the first, which has half as many."""
    heat: float = 0.03
    """The temperature is this share of an edge's share of the gap."""
    labels_and_classes: tuple[int, int] = (16, 10)
    """Of a variable, where times are short."""


@dataclass(frozen=True)
class SearchConstants:
    """When the iterated local search starts, and on which stages."""

    bound_start: float = 0.3
    """The bound's head start, in work: about what starting the search costs. Most cores are proven within it."""
    bound_start_an_edge: float = 1e-4
    """What each edge adds to that."""
    work_before_second_process: float = 0.3
    """A search that has had this much work is likely to outlast the start of a process."""
    cheap_shares: tuple[float, ...] = (0.04, 0.01, 0.002)
    """It leaves out the cheapest stages, with each of these shares of the weight in turn."""
    most_edges_kept: float = 0.6
    """It does so only if at most this share of the edges is left."""


@dataclass(frozen=True)
class LimitConstants:
    """The search under limits that stages share."""

    first_work: float = 1.0
    """The work allowed for the best plan without limits, before it is seen whether that plan breaks any."""
    diagnosis_work: float = 3.0
    """The work allowed for each of the searches that explain a clash."""
    most_program_rows: int = 1500
    """Past this, sweeps bound a box sooner than a linear program does."""
    program_stall: float = 0.1
    """A finer grid that gains less than this share of the gap is the last."""
    pull_to_middle: float = 0.3
    """A range is split this far from the relaxation's mean toward the middle, so that no part is a sliver."""
    futile_gain: float = 0.05
    """A split that closes less than this share of the gap was futile."""
    distrust: float = 0.3
    """Below a futile split, its variable's stake counts this much."""
    narrowest_range: float = 1e-6
    """In periods. A box that is this narrow keeps whatever bound it has."""
    near_miss: float = 0.05
    """A plan that passes several limits by less than this share is mended by aiming lower."""
    most_times: int = 400
    """Of the common grid."""
    least_times: int = 12
    """However large the network."""
    even_times: int = 32
    """Steps are halved below one period until there are this many."""
    pair_entries: int = 4_000_000
    """The entries of all the stages' tables on the common grid."""
    kink_entries: int = 1_200_000
    """Kinks join the grid only while the tables of the pairs, which each sweep reads, stay within this."""
    message_entries: int = 1_000_000
    """The same of the messages."""
    rounds: int = 4
    """Of sweeps, between changes of the prices."""
    near_share: float = 0.25
    """A box is split once prices could close no more than this share of its gap."""
    root_near_share: float = 0.03
    """The same, before any split."""
    polish_share: float = 0.25
    """Of the work, for searches around the best plan."""
    most_variables_to_branch: int = 1500
    """Past this, splitting one variable gains next to nothing."""
    large_polish_share: float = 0.8
    """The share of those searches then."""
    sweep_stall: float = 0.1
    """Or once `patience` changes of the prices have closed less than this share."""
    patience: int = 3
    """Each limit adds one."""
    root_patience: int = 10
    """The same, for a box that has no messages to start from."""
    first_reach: float = 0.3
    """The share by which prices may move at first. It doubles while they press on the edge of that range."""
    least_reach: float = 0.05
    """Several prices' range shrinks to this where steps fail."""
    most_reach: float = 4.0
    """The most that it grows to."""
    first_rise: float = 0.05
    """In the search for a plan, the price of a limit that is passed rises by this share, and by more each time."""
    most_rises: int = 12
    """After so many, that search gives up."""
    least_price: float = 0.1
    """A price of 0 may move as if all the room were worth this share of the cost."""


@dataclass(frozen=True)
class Constants:
    """Those of each method."""

    trees: TreeConstants = TreeConstants()
    messages: MessageConstants = MessageConstants()
    tightening: TighteningConstants = TighteningConstants()
    search: SearchConstants = SearchConstants()
    limits: LimitConstants = LimitConstants()


USUAL = Constants()
