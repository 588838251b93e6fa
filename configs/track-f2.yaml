# asid track: pooling and the two-phase scheme on f2, under heavy fixed noise.
problem:
  variables: [x1, x2]
  minimize: 4*(x1 + 3/5)^2 + (x2 - 1/4)^2
  subject_to:
    c1: x1^2 - x2 <= 0
    c2: x1^2 + x2 <= 1/2
  start: [0, 0.25]
noise: {kind: uniform, levels: 0.5}
algorithm:
  iterations: 2000
  runs: 100
  steps_from: [pooled, single]   # the values that the step is computed from
  scheme: [plain, two-phase]     # two-phase holds a stable active set as equalities
pooling: {decay: 0.6}            # the k-th sample has the weight k^-decay
methods: [lp-lpec, qp, auto]
seed: 0
