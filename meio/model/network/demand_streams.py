"""What each stage's stock must cover for one kind of customer."""

from __future__ import annotations

from dataclasses import dataclass

from meio.arrays import Floats, Ints


@dataclass(frozen=True)
class Streams:
    """By stage. `lag` and `variance_lag` are those of `meio.model.network.sourcing.Timing`."""

    family: Ints
    mean: Floats
    sd: Floats
    lag: Floats
    variance_lag: Floats
    lead_time_variance: Floats
    queue: Floats
    """The mean of these customers' part of the queue, when there is one."""

    def moments(self, stage: Ints, net_lead_time: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of demand over a net lead time."""
        variance = self.sd[stage] ** 2 * (net_lead_time + self.variance_lag[stage]) + self.lead_time_variance[stage]
        return self.mean[stage] * (net_lead_time + self.lag[stage]), variance
