# asid train-nn: the same network on distinct patients, standardised, with the label meaning disease.
data:
  distinct: true                     # keep the first of each set of identical rows
  positive: 0                        # in this table, target 0 means disease
  missing_values: {ca: 4, thal: 0}   # codes that stand for "not recorded"
  standardize: true
monotone: {chol: increasing}         # the prediction must not fall as cholesterol rises
split: {kind: sorted, test: 0.2}     # test on the highest 20% of the first monotone feature
groups: {kind: sorted, count: 10}    # one constraint a group; or random, or column
hidden: 6
training:
  max_iterations: 10000
  tolerance: 1e-4                    # on the gradient's largest entry
  stall: 1e-4                        # stop once 200 iterations gain less than this share
  penalty: 100
batches: {size: 32, count: 10}       # the noisy evaluations at each iterate
methods:
  lp-lpec: {M: 1e8, beta: 1e-12, sigma: 0.7}
  qp: {theta: 5, nu: 100, tol: 1e-8}
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
