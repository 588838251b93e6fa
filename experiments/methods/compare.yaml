# Two rules from rules.py against the paper's two, on generated problems.
problems:
  planted: {count: 20}
methods:
  lp-lpec: {}
  qp: {}
  rules.py:distance: {radius: [1e-3, 1e-2, 1e-1]}
  rules.py:near: {tol: [1e-3, 1e-2, 1e-1]}
