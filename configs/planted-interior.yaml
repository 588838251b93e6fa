# asid bench: random problems whose solution is interior, so that the right answer is "none".
problems:
  - name: small
    planted: {count: 50, variables: 2, inequalities: 3, active: 0}
  - name: medium
    planted: {count: 50, variables: 10, inequalities: 20, active: 0}
distances: [1e-4, 1e-3]
noise: {kind: uniform, levels: [0, 1e-4, 1e-2]}
repeats: 20
methods: [auto, lp-lpec, qp, lpec, lp-trust, tolerance]
seed: 0
