"""Optimal control problems with limits on states and controls, each on a coarse and a fine mesh.

`control.py:lander` is the coarse one, and `control.py:lander_fine` the fine one. They are written
as their users would write them, in physical units and without scaling.
"""

from functools import partial
from typing import Any

import casadi as ca
import numpy as np

COARSE, FINE = 30, 120  # intervals of time


class Trajectory:
    """States at the ends of the intervals and controls within them, tied by the midpoint rule."""

    def __init__(self, intervals: int) -> None:
        self.intervals = intervals
        self._variables: list[tuple[str, Any, float, float, float]] = []
        self._rows: list[tuple[str, Any, float, float]] = []

    def variable(self, name: str, count: int, lower: float, upper: float, guess: Any) -> Any:
        symbols, guess = ca.SX.sym(name, count), np.broadcast_to(guess, count)
        for k in range(count):
            self._variables.append((f"{name}[{k}]", symbols[k], lower, upper, guess[k]))
        return symbols

    def state(self, name: str, first: float, lower: float = -np.inf, upper: float = np.inf) -> Any:
        """Its first value is given, and so is no variable."""
        return ca.vertcat(first, self.variable(name, self.intervals, lower, upper, first))

    def control(self, name: str, lower: float = -np.inf, upper: float = np.inf) -> Any:
        return self.variable(name, self.intervals, lower, upper, float(np.clip(0, lower, upper)))

    def require(self, name: str, lower: float, values: Any, upper: float) -> None:
        self._rows += [(f"{name}[{k}]", values[k], lower, upper) for k in range(values.numel())]

    def follow(self, name: str, state: Any, rate: Any, duration: Any) -> None:
        change = state[1:] - state[:-1]
        self.require(f"{name}_rate", 0, change - duration / self.intervals * rate, 0)

    def minimise(self, cost: Any) -> dict[str, Any]:
        variables, x, lbx, ubx, x0 = map(list, zip(*self._variables, strict=True))
        names, g, lbg, ubg = map(list, zip(*self._rows, strict=True))
        unknowns = {"x": ca.vertcat(*x), "variables": variables, "lbx": lbx, "ubx": ubx, "x0": x0}
        return {"f": cost, "g": ca.vertcat(*g), "names": names, "lbg": lbg, "ubg": ubg} | unknowns


def middle(state: Any) -> Any:
    return (state[1:] + state[:-1]) / 2


def bryson_denham(intervals: int = COARSE) -> dict[str, Any]:
    """Reverse a unit speed with the least effort, within a distance of l = 1/9.

    In continuous time the cost is 4 / (9 l) = 4, and the limit is held from t = 1/3 to 2/3 with
    a price only at those two ends.
    """
    path = Trajectory(intervals)
    place, speed = path.state("place", 0, upper=1 / 9), path.state("speed", 1)
    push = path.control("push")
    path.follow("place", place, middle(speed), 1)
    path.follow("speed", speed, push, 1)
    path.require("end", 0, ca.vertcat(place[-1], speed[-1] + 1), 0)
    return path.minimise(ca.sumsqr(push) / (2 * intervals))


def lander(intervals: int = COARSE) -> dict[str, Any]:
    """Come to rest 10 m above the Moon on the least fuel: fall, and then brake at full thrust."""
    gravity, exhaust_speed = 1.62, 3_000.0
    path = Trajectory(intervals)
    duration = path.variable("duration", 1, 10, 300, 60)
    height, speed = path.state("height", 2_000, lower=0), path.state("speed", -30, lower=-60)
    mass, thrust = path.state("mass", 1_500, lower=1_000), path.control("thrust", 0, 6_000)
    path.follow("height", height, middle(speed), duration)
    path.follow("speed", speed, thrust / middle(mass) - gravity, duration)
    path.follow("mass", mass, -thrust / exhaust_speed, duration)
    path.require("end", 0, ca.vertcat(height[-1] - 10, speed[-1]), 0)
    return path.minimise(mass[0] - mass[-1])


def train(intervals: int = COARSE) -> dict[str, Any]:
    """Drive 2 km between two stops in 130 s on the least energy, within limits of speed and power.

    Forces are in newtons a kilogram, and the motor's losses grow with the square of its force.
    """
    duration = 130
    path = Trajectory(intervals)
    place, speed = path.state("place", 0), path.state("speed", 0, upper=20)
    motor, brake = path.control("motor", 0, 1.1), path.control("brake", 0, 0.9)
    drag = 0.01 + 1e-4 * middle(speed) ** 2
    path.follow("place", place, middle(speed), duration)
    path.follow("speed", speed, motor - brake - drag, duration)
    path.require("power", -np.inf, motor * middle(speed), 12)
    path.require("end", 0, ca.vertcat(place[-1] - 2_000, speed[-1]), 0)
    return path.minimise(ca.sum1(motor * middle(speed) + motor**2) * duration / intervals)


def house(intervals: int = COARSE) -> dict[str, Any]:
    """Keep a house between 19 and 23 degrees for a day at the least cost, as the tariff swings.

    A heat pump of up to 6,000 W warms the air, and the walls store heat.
    """
    day, joules_a_kwh = 86_400, 3.6e6
    air_capacity, wall_capacity = 3e6, 2e7  # J/K
    phase = 2 * np.pi * (np.arange(intervals) + 0.5) / intervals
    outside, tariff = 2 - 5 * np.cos(phase - 0.8), 0.3 - 0.12 * np.cos(2 * phase - 1)
    path = Trajectory(intervals)
    air, wall = path.state("air", 20, 19, 23), path.state("wall", 17)
    heat = path.control("heat", 0, 6_000)
    into_wall = 600 * (middle(air) - middle(wall))
    path.follow("air", air, (heat - into_wall - 60 * (middle(air) - outside)) / air_capacity, day)
    path.follow("wall", wall, (into_wall - 120 * (middle(wall) - outside)) / wall_capacity, day)
    path.require("stored", 17, wall[-1], np.inf)
    electricity = heat / 4 + heat**2 / 60_000  # the pump is less efficient at full load
    return path.minimise(ca.sum1(tariff * electricity) * day / intervals / joules_a_kwh)


def tanks(intervals: int = COARSE) -> dict[str, Any]:
    """Raise the lower of two tanks to 0.3 m in ten minutes, without the upper one overflowing.

    The pump's flow is in cubic metres a second, so it is of the order of 1e-4.
    """
    duration, area, outlet, most_flow = 600, 0.03, 2e-4, 2.5e-4
    path = Trajectory(intervals)
    upper, lower = path.state("upper", 0.05, 0.01, 0.4), path.state("lower", 0.05, 0.01, 0.4)
    flow = path.control("flow", 0, most_flow)
    between = outlet * ca.sqrt(middle(upper))
    path.follow("upper", upper, (flow - between) / area, duration)
    path.follow("lower", lower, (between - outlet * ca.sqrt(middle(lower))) / area, duration)
    return path.minimise((ca.sumsqr(lower - 0.3) + 1e-4 * ca.sumsqr(flow / most_flow)) / intervals)


def robot(intervals: int = COARSE) -> dict[str, Any]:
    """Steer a point mass round a pillar to a goal in 6.5 s, with a bounded acceleration."""
    duration = 6.5
    path = Trajectory(intervals)
    # The guess is an arc past the pillar: from rest, Ipopt gets stuck behind it.
    progress = np.linspace(0, 1, intervals + 1)[1:]
    east, north = (
        ca.vertcat(0, path.variable(name, intervals, -np.inf, np.inf, guess))
        for name, guess in (("east", 10 * progress), ("north", np.sin(np.pi * progress)))
    )
    pushes = []
    for name, place, goal in (("east", east, 10), ("north", north, 0)):
        speed, push = path.state(f"{name}_speed", 0, -2.1, 2.1), path.control(f"{name}_push")
        path.follow(name, place, middle(speed), duration)
        path.follow(f"{name}_speed", speed, push, duration)
        path.require(f"{name}_end", 0, ca.vertcat(place[-1] - goal, speed[-1]), 0)
        pushes.append(push)
    effort = pushes[0] ** 2 + pushes[1] ** 2
    path.require("grip", -np.inf, effort, 1.6**2)
    path.require("pillar", 1, (east[1:] - 5) ** 2 + (north[1:] + 0.4) ** 2, np.inf)
    return path.minimise(ca.sum1(effort) * duration / intervals)


bryson_denham_fine = partial(bryson_denham, FINE)
lander_fine = partial(lander, FINE)
train_fine = partial(train, FINE)
house_fine = partial(house, FINE)
tanks_fine = partial(tanks, FINE)
robot_fine = partial(robot, FINE)
