# asid track: the two theorems of section 4.3, under fixed and under shrinking noise.
problem:
  variables: [x1, x2]
  minimize: (x1 + 1/2)^2 + 4*(x2 - 1/2)^2
  subject_to:
    c1: x1^2 - x2 <= 0
    c2: x1^2 + x2 <= 1/2
  start: [3, -30]          # far from x*, on the wrong side of the inactive c1
noise:
  kind: uniform
  levels: 0.1
  decay: [0, 0.75]         # the level at iteration k is level * k^-decay
algorithm:
  iterations: 2000
  runs: 100
  step_decay: 0.8          # x += step * k^-step_decay * d, with the QP's direction d
methods: [lp-lpec, qp]
seed: 0
