# asid train-nn: a well-posed version of the paper's network, on distinct patients.
data:
  distinct: true                     # keep the first of each set of identical rows
  positive: 0                        # in this table, target 0 means disease
  missing_values: {ca: 4, thal: 0}   # codes that stand for "not recorded"
  standardize: true
monotone: {chol: increasing}         # the prediction must not fall as cholesterol rises
split: {kind: sorted, test: 0.2}     # test on the highest 20% of the first monotone feature
groups:
  kind: sorted                       # one constraint a group; or random, or column
  count: 10
  smoothing: 0.01                    # of the maximum, so that the solution can be checked
hidden: 6
training:
  weight_decay: 0.03                 # keeps the tanh units from saturating
  penalty: 100
  tolerance: 1e-6                    # on the gradient's largest entry
  stall: 0                           # go on as long as the objective falls at all
batches: {size: 32, count: 10}       # the noisy evaluations at each iterate
methods:
  lp-lpec: {M: 1e8, beta: 1e-12, sigma: 0.7}
  qp: {theta: 5, nu: 100, tol: 1e-8}
  auto: {}
seeds: 0..9
