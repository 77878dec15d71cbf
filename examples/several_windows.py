"""Several windows for a stop: the shortest round trip, where shops close for lunch.

The van is served in the first window that has not closed when it arrives, and waits if it is early.
A stop that is reached after its last window costs infinity.
"""

import math

import eafix

KM_AN_HOUR, SERVICE_HOURS = 20, 0.25
DEPOT, LEAVES, BACK_BY = (0, 0), 8, 18
STOPS = {  # name: the place in km, and the windows in hours, the earliest first
    "bakery": ((2, 7), [(8, 9), (15, 16)]),
    "butcher": ((9, 9), [(8, 10), (14, 17)]),
    "cafe": ((-6, 5), [(9, 11), (14.5, 16)]),
    "chemist": ((12, 1), [(9, 12), (14, 18)]),
    "florist": ((7, -6), [(8, 9), (13, 14)]),
    "garage": ((-9, -3), [(8, 12), (13, 17)]),
    "hotel": ((-2, -9), [(10, 11), (16, 17)]),
    "library": ((5, 2), [(11, 13)]),
    "school": ((-4, 11), [(8, 8.5), (12, 12.5), (15, 15.5)]),
    "theatre": ((-3, -2), [(13, 15)]),
}
X, Y, NOW = range(3)  # the state: where the van is, and when it leaves


def drive(state, stop, stops):
    place, windows = stops[stop]
    km = math.dist((state[X], state[Y]), place)
    arrival = state[NOW] + km / KM_AN_HOUR
    starts = [max(arrival, opens) for opens, closes in windows if arrival <= closes]
    state[:] = *place, min(starts, default=arrival) + SERVICE_HOURS
    return km if starts else math.inf


def drive_home(state, stops):
    km = math.dist((state[X], state[Y]), DEPOT)
    return km if state[NOW] + km / KM_AN_HOUR <= BACK_BY else math.inf


def solve(stops, **options):
    """The km, and for each stop in turn its name and the hour at which its service starts."""
    data, state = list(stops.values()), [*DEPOT, float(LEAVES)]
    problem = eafix.StepProblem(len(stops), drive, state, drive_home, data=data, labels=stops)
    result, visits = eafix.solve(problem, **options), {}
    for stop, name in zip(result.permutation, result.labels, strict=True):
        drive(state, stop, data)
        visits[name] = state[NOW] - SERVICE_HOURS
    return result.cost, visits


if __name__ == "__main__":
    km, visits = solve(STOPS, seed=1)  # so few are solved exactly; give more a time_limit
    print(f"{km:.1f} km")
    for name, hour in visits.items():
        print("{:02}:{:02}".format(*divmod(round(60 * hour), 60)), name)
