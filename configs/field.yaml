# asid bench: power grids and control problems at Ipopt's answers (the field extra).
distances: [1e-4]                       # a random point this far from x*, for comparison
solver_tolerances: [1e-8, 1e-6, 1e-4]   # Ipopt's answer at each. The first is its default
rounded_digits: [4]                     # its default answer, as a paper or a log prints it
noise: {levels: [0]}
repeats: 1
methods:                                # "multiplier > slack" is scored too, at Ipopt's answers
  auto: {}
  lp-lpec: {}
  qp: {}
  tolerance: {tol: [1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2]}
  examine: {}
seed: 0
problems:
