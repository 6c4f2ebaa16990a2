"""The former name of `meio.solvers.statuses`."""

from meio.solvers.statuses import judge as judge
