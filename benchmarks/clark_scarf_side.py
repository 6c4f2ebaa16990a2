"""Prints the optimal local base stocks of the line that `tuning.py` sends. It runs in stockpyl's own environment."""

import json
import sys

import numpy as np
from stockpyl.ssm_serial import optimize_base_stock_levels

if __name__ == "__main__":
    job = json.loads(sys.argv[1])
    count = len(job["costs"])
    by_node, _ = optimize_base_stock_levels(
        num_nodes=count,
        echelon_holding_cost=np.diff(job["costs"], prepend=0).tolist(),
        lead_time=job["lead_times"],
        stockout_cost=job["backorder_cost"],
        demand_mean=100,
        demand_standard_deviation=25,
    )
    # An echelon level above that of a stage upstream is never reached.
    echelon = np.minimum.accumulate([by_node[node] for node in range(count, 0, -1)])
    print(json.dumps((-np.diff(echelon, append=0)).tolist()))
