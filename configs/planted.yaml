# asid bench: random problems with a planted solution, weakly active and dependent constraints.
problems:
  - name: regular
    planted: {count: 30, variables: 10, equalities: 2, inequalities: 20, active: 5}
  - name: degenerate      # weak and dependent are shares of the active constraints
    planted: {count: 30, variables: 10, inequalities: 20, active: 6, weak: 0.3, dependent: 0.3}
distances: [1e-4, 1e-3, 1e-2]   # from x*, relative to max(1, |x*|)
noise:
  kind: uniform
  levels: [0, 1e-4, 1e-2]
  assumed: 1                    # methods are told this many times the true level
repeats: 20                     # points at each distance and level
methods:                        # a list of values is a sweep
  auto: {}
  lp-lpec: {beta: [1e-10, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 0.7071], sigma: [0.2, 0.3, 0.5, 0.7, 0.9]}
  qp: {theta: [0.1, 1, 5, 30, 300], nu: [100, 1e4, 1e6, 1e8], tol: [0, 1e-4, 1e-3, 1e-2, 3e-2]}
  lp-trust: {radius: [1e-3, 1e-2, 3e-2, 0.1, 1], nu: [100, 1e4, 1e6, 1e8]}
  tolerance: {tol: [1e-6, 1e-4, 1e-3, 1e-2, 2e-2, 5e-2]}
seed: 0
