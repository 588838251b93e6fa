# Hock and Schittkowski's problem 71, as formulas.
problem:
  variables: [x1, x2, x3, x4]
  constants: {least: 25}
  minimize: x1*x4*(x1 + x2 + x3) + x3
  subject_to:
    product: x1*x2*x3*x4 >= least
    sphere: x1^2 + x2^2 + x3^2 + x4^2 == 40
  bounds: {x1: [1, 5], x2: [1, 5], x3: [1, 5], x4: [1, 5]}
  start: [1, 5, 5, 1]
grid: {axes: [x1, x2], half_width: 0.3, points: 61}
noise: {levels: [0, 1e-2, 1e-1]}
methods: [auto, lp-lpec, qp]
