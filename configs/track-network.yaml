# asid track: mini-batch steps on the network, from the weights that its training ends at.
problem: network:paper-network       # any train-nn spec; its first seed gives the reference
noise: {levels: 0}                   # the mini-batches are the noise
algorithm: {iterations: 300, runs: 20, step: 0.1}
methods: [lp-lpec, qp, auto]
seed: 0
