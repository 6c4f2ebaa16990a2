"""Makes the plan of any past period again, and plays the demand that followed against it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from meio.arrays import Bools, Floats, Ints
from meio.model.history.history import History
from meio.model.inventory.plan import Plan
from meio.model.inventory.stock import ServiceTimes
from meio.model.network.network import Network
from meio.planning.forecasting.outlook import Outlook
from meio.planning.scheduling.forecast_errors import ForecastErrors
from meio.planning.scheduling.levels import LeadTimeDemand, Levels, lead_time_demand_of, levels_of
from meio.planning.scheduling.pools import Pools
from meio.planning.scheduling.schedule_params import ScheduleParams
from meio.runtime.memory import keep_freed_memory
from meio.simulation.playback import Played, play
from meio.simulation.system import System


class RollingHorizon:
    """A plan is made every so many periods, counting back from the end of the history, and holds until the next."""

    def __init__(
        self,
        network: Network,
        plan: Plan,
        history: History,
        every: int,
        horizon: int,
        params: ScheduleParams,
        played_at: ServiceTimes | None = None,
    ) -> None:
        keep_freed_memory()
        self.params = params
        self.pools = pools = Pools(network, plan, played_at)
        parameters, calendar = network.parameters, history.calendar
        self.now, self.every, self.year = calendar.length, every, calendar.year
        self.origins: Ints = np.arange(self.now % every, self.now + 1, every)
        # A limit on throughput may call for building up a whole season ahead.
        self._beyond = pools.reach + (self.year if np.isfinite(parameters.max_throughput).any() else 0)
        self.rehearsed = pools.reach + min(self.year, params.rehearsal.most_periods)
        """The coming periods that are played on drawn demand, with their warm-up."""
        ahead = max(horizon, every, self.rehearsed) + self._beyond + int(pools.span.max())
        self.outlook = Outlook(network, history, ahead, params.forecast)
        self.errors = ForecastErrors(pools, self.outlook, self.origins, self.year, params.errors)
        self.errors_of_users = None
        if self.outlook.has_past_forecasts.any():
            self.errors_of_users = ForecastErrors(pools, self.outlook, self.origins, self.year, params.errors, True)
        demand, splits = self.outlook.demand, pools.mix.copy()
        is_split = (demand != np.round(demand)).any(axis=1) | ~self.outlook.has_sales
        splits.data = 1.0 * (is_split[splits.indices] | (np.abs(splits.data - np.round(splits.data)) > 1e-9))
        self.is_whole: Bools = splits @ np.ones(len(demand)) == 0
        self.unsold = int((~parameters.has_internal & ~parameters.has_external).sum())
        """The stages that feed no other and have no demand yet: the launches that may be to come."""

    @cached_property
    def soon(self) -> LeadTimeDemand:
        """The periods until the next plan. A correction rests on these, so that it does not depend on the horizon."""
        return self.lead_time_demand(self.now, self.every)

    def lead_time_demand(self, origin: int, periods: int) -> LeadTimeDemand:
        """What the plan of an origin must cover, as far ahead as its base stocks for so many periods need."""
        errors = self.errors, self.errors_of_users
        return lead_time_demand_of(self.pools, self.outlook, *errors, origin, periods + self._beyond)

    def levels(self, exposed: LeadTimeDemand, shifts: Floats, scales: Floats, margins: Floats) -> Levels:
        """As `levels_of`. A pool whose demand has always come in whole units gets whole units."""
        levels = levels_of(self.pools, exposed, shifts, scales, margins, self.is_whole)
        return Levels(levels.safety_stock[:, : -self._beyond], levels.base_stock[:, : -self._beyond], levels.ahead)

    def replay(
        self, system: System, first: int, warm_up: int, shifts: Floats, scales: Floats, margins: Floats, seed: int
    ) -> Iterator[tuple[Played, Bools]]:
        """Play from the origin `first` to the end of the history.

        Yield each period after the warm-up, and which streams' plans for it had a stated deviation.
        """
        outlook, streams, is_stated = self.outlook, self.pools.streams, {}

        def base_stocks() -> Iterator[Floats]:
            for origin in range(first, self.now, self.every):
                exposed = self.lead_time_demand(origin, self.every)
                base_stock = self.levels(exposed, shifts, scales, margins).base_stock
                for step in range(self.every):
                    is_stated[origin + step] = exposed.stated_share[: len(streams), step] > 0.5
                    yield self.pools.by_stage(base_stock[:, step])

        demand = outlook.completed()[outlook.has_sales, first:].T
        periods = play(system, streams[outlook.has_sales], demand, warm_up, seed, candidates=base_stocks())
        for period, played in enumerate(periods, first + warm_up):
            yield played, is_stated.pop(period)
