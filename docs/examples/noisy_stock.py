"""Choose two stock levels on a Monte Carlo model, and save a picture in the current folder."""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import NonlinearConstraint

from esmf import minimize_esmf

rng = np.random.default_rng(0)


def simulate(stock, days=200):
    demand = rng.gamma(shape=[9, 4], scale=[10, 15], size=(days, 2))
    left_over, short = np.maximum(stock - demand, 0), np.maximum(demand - stock, 0)
    cost = left_over @ [1.0, 2.0] + short @ [2.0, 1.0]
    return cost.mean(), [short.any(axis=1).mean()]


at_most_one_day_in_five = NonlinearConstraint(None, -np.inf, 0.2)
result = minimize_esmf(
    simulate, [200, 200], [(50, 250)], at_most_one_day_in_five, maxfev=300, rng=2
)
print(result.x, result.message)
print(f"cost {result.fun:.1f} ± {result.fun_error:.1f}")
print(f"days short {result.constr[0][0]:.3f} ± {result.constr_error[0][0]:.3f}")

true_cost, (true_share,) = simulate(result.x, days=1_000_000)
history = result.history
luckiest = np.where(history["feasible"], history["fun"], np.inf).argmin()
lucky_x = np.array([history["x0"][luckiest], history["x1"][luckiest]])
lucky_share = simulate(lucky_x, days=1_000_000)[1][0]
print(f"truly {true_cost:.1f} and {true_share:.3f}; at the luckiest sample {lucky_share:.3f}")

levels = np.linspace(80, 200, 25)
shares = [[simulate(np.array([a, b]), days=20_000)[1][0] for a in levels] for b in levels]
figure = Figure(figsize=(6.4, 4.8), layout="constrained")
axes = figure.subplots()
axes.contourf(levels, levels, shares, [0.2, 1], colors=["mistyrose"])
axes.fill([], [], "mistyrose", label="truly short on over a fifth of the days")
axes.plot(history["x0"], history["x1"], ".", color="grey", markersize=4, label="evaluations")
axes.plot(*lucky_x, "X", color="firebrick", markersize=10, label="luckiest sample")
axes.plot(*result.x, "*", color="navy", markersize=14, label="result.x")
axes.set(xlim=(80, 200), ylim=(80, 200), xlabel="first stock level", ylabel="second stock level")
axes.legend(loc="upper right")
figure.savefig("noise.png")
