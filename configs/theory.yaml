# asid theory: the largest error that each method tolerates, and the lemmas of section 4.1.
problems:
  - name: f1                 # the paper's: c2 is active, and both theorems apply
    variables: [x1, x2]
    minimize: (x1 + 1/2)^2 + 4*(x2 - 1/2)^2
    subject_to: {c1: x1^2 - x2 <= 0, c2: x1^2 + x2 <= 1/2}
  - name: f2                 # the paper's: both are active, and both theorems apply
    variables: [x1, x2]
    minimize: 4*(x1 + 3/5)^2 + (x2 - 1/4)^2
    subject_to: {c1: x1^2 - x2 <= 0, c2: x1^2 + x2 <= 1/2}
  - name: weakly active      # at (-1/2, 1/4), c1 has the multiplier 1 and c2 has 0
    variables: [x1, x2]
    minimize: (x1 + 1)^2 + (x2 + 1/4)^2
    subject_to: {c1: x1^2 - x2 <= 0, c2: x1^2 + x2 <= 1/2, c3: x1 <= 0}
  - name: only MFCQ          # at (0, 1/2), c2 and c3 have the same gradient
    variables: [x1, x2]
    minimize: x1^2 + (x2 - 1)^2
    subject_to: {c1: x1^2 - x2 <= 0, c2: x1^2 + x2 <= 1/2, c3: x2 <= 1/2}
distances: [1e-6, 1e-5, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3]   # from x*
directions: 16               # points at each distance
noise:
  range: [1e-10, 1]          # the levels that are searched
  corners: 2048              # all of them, with 2 variables and 3 constraints
methods:                     # the paper's settings
  lp-lpec: {M: 1e8, beta: 0.7071, sigma: 0.7}
  qp: {theta: 5, nu: 100}
  auto: {}
seed: 0
