"""Runs in an environment with statsforecast: reads a job from `real_sales.py` as JSON, and prints its forecasts."""

import json
import sys
import time

import numpy as np
from statsforecast.models import ADIDA, AutoETS, AutoTheta

job = json.load(sys.stdin)


def forecast(sales: np.ndarray) -> list[float]:
    """ADIDA where sales are rare; else ETS for months, and Theta for weeks, since ETS takes no season that long."""
    sales = sales[(sales > 0).argmax() :]
    if len(sales) < 8 or (sales == 0).mean() > 0.3:
        model = ADIDA()
    else:
        model = (AutoETS if job["year"] <= 24 else AutoTheta)(season_length=job["year"])
    return np.nan_to_num(model.forecast(y=sales, h=job["ahead"])["mean"]).tolist()


demand = np.array(job["demand"])
forecast(demand[0])  # Its first call is not charged.
began = time.process_time()
forecasts = [[forecast(row[:origin]) for row in demand] for origin in job["origins"]]
json.dump({"forecasts": forecasts, "seconds": time.process_time() - began}, sys.stdout)
