# asid grid: the paper's Figure 1, where one constraint is active at the solution.
problem:
  variables: [x1, x2]
  minimize: (x1 + 1/2)^2 + 4*(x2 - 1/2)^2
  subject_to:              # <=, >=, == or a range such as -1 <= x1 <= 1
    c1: x1^2 - x2 <= 0
    c2: x1^2 + x2 <= 1/2
grid: {half_width: 0.5, points: 201, near: 0.05}   # centred on the solution, which asid computes
noise:
  kind: uniform            # or gaussian, or worst
  levels: [0, 1e-2, 1e-1]  # added to every entry of every value and derivative
  samples: 8               # draws at each point
methods:                   # also auto, lpec, lp-trust, tolerance; a list of values is a sweep
  lp-lpec: {M: 1e8, beta: 0.7071, sigma: 0.7}
  qp: {theta: 5, nu: 100}
seed: 0
