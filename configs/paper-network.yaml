# asid train-nn: the paper's Figures 3 and 4, on its 1,025 heart-disease rows as they come.
data:                                # without a file: the table from the heart extra
  standardize: false                 # also file, label, positive, ignore, missing, distinct
monotone: {chol: increasing}         # the prediction must not fall as cholesterol rises
split: {kind: sorted, test: 0.2}     # test on the highest 20% of the first monotone feature
groups: {kind: sorted, count: 10}    # one constraint a group; or random, or column
hidden: 6
training:
  max_iterations: 10000
  tolerance: 1e-4                    # on the gradient's largest entry
  stall: 1e-4                        # stop once 200 iterations gain less than this share
  penalty: 100
batches:                             # the noisy evaluations
  size: 32
  count: 10                          # at each iterate
  other_sizes: [16, 64]              # at the early and late iterates only
  groups: random                     # or first-row, as the authors' code appears to draw them
methods:
  lp-lpec: {M: 1e8, beta: 1e-12, sigma: 0.7}   # or beta: scaled, as in their code
  qp: {theta: 5, nu: 100, tol: 1e-8}
authors_settings: true               # also try those two, on the early and late iterates
seeds: 0..99
