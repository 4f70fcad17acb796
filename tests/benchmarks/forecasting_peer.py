"""Prints the seconds that statsforecast's AutoETS takes for each series of an array by [item, period, store]."""

import sys
import time
import warnings

import numpy as np
from statsforecast.models import AutoETS

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    series = np.concatenate(np.load(sys.argv[1]).transpose(0, 2, 1))
    AutoETS(season_length=1).forecast(series[0], h=4)
    began = time.perf_counter()
    for sales in series:
        AutoETS(season_length=1).forecast(sales, h=4)
    print(time.perf_counter() - began)
